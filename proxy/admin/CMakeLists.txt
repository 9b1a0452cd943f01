keyway_library(USES metrics config hashing protocol
               LINKS Boost::json PkgConfig::prometheus Threads::Threads fmt::fmt)

file(GLOB page CONFIGURE_DEPENDS page/*)
add_custom_command(
  OUTPUT page.cpp
  COMMAND ${CMAKE_COMMAND} -DFOLDER=${CMAKE_CURRENT_SOURCE_DIR}/page -DOUTPUT=page.cpp
          -P ${CMAKE_CURRENT_SOURCE_DIR}/embed_page.cmake
  DEPENDS embed_page.cmake ${page}
  VERBATIM)
target_sources(keyway_admin PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/page.cpp)
