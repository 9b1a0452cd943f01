# keyway_library([USES library...] [LAYERS sub-folder...] [LINKS library...])
#
# Makes the current folder, with its sub-folders, one library named keyway_<folder>. One library
# and not one for each sub-folder, because each is one translation unit and nothing is inlined
# across units.
#
# USES names the other libraries of the project that the folder may include. LAYERS lists the
# sub-folders from the lowest up; `a|b` puts two side by side. CheckIncludes.cmake has the rules,
# and runs whenever a file of the library changes.
function(keyway_library)
  cmake_parse_arguments(ARG "" "" "USES;LAYERS;LINKS" ${ARGN})
  cmake_path(GET CMAKE_CURRENT_SOURCE_DIR FILENAME name)
  file(GLOB_RECURSE files CONFIGURE_DEPENDS *.cpp *.hpp)

  set(check ${PROJECT_SOURCE_DIR}/cmake/CheckIncludes.cmake)
  file(RELATIVE_PATH folder ${PROJECT_SOURCE_DIR} ${CMAKE_CURRENT_SOURCE_DIR})
  list(JOIN ARG_USES "," uses)
  list(JOIN ARG_LAYERS "," layers)
  add_custom_command(
    OUTPUT includes.checked
    COMMAND ${CMAKE_COMMAND} -DROOT=${PROJECT_SOURCE_DIR} -DFOLDER=${folder} -DUSES=${uses}
            -DLAYERS=${layers} -P ${check}
    COMMAND ${CMAKE_COMMAND} -E touch includes.checked
    DEPENDS ${files} ${check}
    COMMENT "Checking the includes of ${folder}"
    VERBATIM)
  # A target and not a source of the library, which would run only ahead of an object file.
  add_custom_target(keyway_${name}_includes DEPENDS includes.checked)

  list(FILTER files EXCLUDE REGEX "/main\\.cpp$")
  list(TRANSFORM ARG_USES PREPEND keyway_)
  add_library(keyway_${name} STATIC ${files})
  add_dependencies(keyway_${name} keyway_${name}_includes)
  set_target_properties(keyway_${name} PROPERTIES LINKER_LANGUAGE CXX)
  target_include_directories(keyway_${name} PUBLIC ${PROJECT_SOURCE_DIR})
  target_link_libraries(keyway_${name} PUBLIC ${ARG_USES} ${ARG_LINKS})
endfunction()
