# Writes the definition of page_files(), with each file of page/ as a raw string.
set(type.html text/html)
set(type.css text/css)
set(type.js text/javascript)
set(type.svg image/svg+xml)

set(folder ${CMAKE_CURRENT_SOURCE_DIR}/page)
file(GLOB names CONFIGURE_DEPENDS RELATIVE ${folder} page/*.html page/*.css page/*.js page/*.svg)
foreach(name IN LISTS names)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS page/${name})
  file(READ ${folder}/${name} content)
  cmake_path(GET name EXTENSION LAST_ONLY extension)
  string(REPLACE index.html "" path /${name})
  string(APPEND entries
         "    {\"${path}\", \"${type${extension}}; charset=utf-8\", R\"file(${content})file\"},\n")
endforeach()

set(source ${CMAKE_CURRENT_BINARY_DIR}/embedded-page.cpp)
file(WRITE ${source}.new "#include \"proxy/admin/page.hpp\"

std::span<const keyway::admin::PageFile> keyway::admin::page_files() {
  static constexpr PageFile kFiles[] = {\n${entries}  };
  return kFiles;
}
")
file(COPY_FILE ${source}.new ${source} ONLY_IF_DIFFERENT)
target_sources(keyway_admin PRIVATE ${source})
