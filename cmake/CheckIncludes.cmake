# cmake -DROOT=<project> -DFOLDER=<library's folder> -DUSES=a,b -DLAYERS=c,d|e -P CheckIncludes.cmake
#
# Fails unless every include of a library points down. A file may include its own sub-folder, the
# sub-folders of lower layers, and the libraries in USES. Files in FOLDER itself are the top layer.
cmake_minimum_required(VERSION 3.25)

string(REPLACE "," ";" uses "${USES}")
string(REPLACE "," ";" layers "${LAYERS}")

set(height 0)
foreach(layer IN LISTS layers)
  string(REPLACE "|" ";" side_by_side ${layer})
  foreach(subfolder IN LISTS side_by_side)
    set(height_of_${FOLDER}/${subfolder} ${height})
  endforeach()
  math(EXPR height "${height} + 1")
endforeach()
set(height_of_${FOLDER} ${height})

# check_include(file header) reports the include if it does not point down.
function(check_include file header)
  cmake_path(GET file PARENT_PATH from)
  cmake_path(GET header PARENT_PATH to)
  string(REGEX MATCH "^(proxy/)?([a-z_]+)" library_folder "${to}")
  set(library "${CMAKE_MATCH_2}")

  if(header MATCHES "\\./" OR NOT EXISTS ${ROOT}/${header})
    message(SEND_ERROR "${file} may not include ${header}: give the path from the project's root")
  elseif(NOT library_folder STREQUAL FOLDER)
    if(NOT library IN_LIST uses)
      message(SEND_ERROR "${file} may not include ${header}: ${library} is not among its USES")
    endif()
  elseif(NOT to STREQUAL from AND NOT "${height_of_${to}}" LESS "${height_of_${from}}")
    message(SEND_ERROR "${file} may not include ${header}: ${to} is not a layer below ${from}")
  endif()
endfunction()

file(GLOB_RECURSE files RELATIVE ${ROOT} ${ROOT}/${FOLDER}/*.cpp ${ROOT}/${FOLDER}/*.hpp)
foreach(file IN LISTS files)
  cmake_path(GET file PARENT_PATH folder)
  if(NOT DEFINED height_of_${folder})
    message(SEND_ERROR "${folder} is not among the LAYERS of ${FOLDER}/CMakeLists.txt")
    continue()
  endif()
  file(STRINGS ${ROOT}/${file} lines REGEX "^ *# *include *(\"|<(config|hashing|proxy|tests)/)")
  foreach(line IN LISTS lines)
    if(line MATCHES "include *.([^\">]+)")
      check_include(${file} ${CMAKE_MATCH_1})
    endif()
  endforeach()
endforeach()
