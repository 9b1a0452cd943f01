# keyway_library([USES folder...] [LINKS library...])
#
# Makes the current folder a library named keyway_<folder>. USES names the other folders that it
# may include; any other project include stops the build, which keeps the layers one-way.
function(keyway_library)
  cmake_parse_arguments(ARG "" "" "USES;LINKS" ${ARGN})
  cmake_path(GET CMAKE_CURRENT_SOURCE_DIR FILENAME folder)
  file(GLOB files CONFIGURE_DEPENDS *.cpp *.hpp)
  list(FILTER files EXCLUDE REGEX "/main\\.cpp$")

  foreach(file IN LISTS files)
    file(STRINGS ${file} includes REGEX "^#include \"")
    foreach(line IN LISTS includes)
      string(REGEX REPLACE "^#include \"(proxy/)?([a-z]+)/.*" "\\2" used "${line}")
      if(NOT used STREQUAL folder AND NOT used IN_LIST ARG_USES)
        message(FATAL_ERROR "${file}: ${folder} may not include ${used}")
      endif()
    endforeach()
  endforeach()

  list(TRANSFORM ARG_USES PREPEND keyway_)
  add_library(keyway_${folder} STATIC ${files})
  set_target_properties(keyway_${folder} PROPERTIES LINKER_LANGUAGE CXX)
  target_include_directories(keyway_${folder} PUBLIC ${PROJECT_SOURCE_DIR})
  target_link_libraries(keyway_${folder} PUBLIC ${ARG_USES} ${ARG_LINKS})
endfunction()
