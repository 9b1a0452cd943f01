# cmake -DFOLDER=folder -DOUTPUT=file.cpp -P embed_page.cmake
# Writes the definition of page_files(), with each file of the folder as a raw string.
set(type.html text/html)
set(type.css text/css)
set(type.js text/javascript)
set(type.svg image/svg+xml)

file(GLOB names RELATIVE ${FOLDER} ${FOLDER}/*.html ${FOLDER}/*.css ${FOLDER}/*.js ${FOLDER}/*.svg)
foreach(name IN LISTS names)
  file(READ ${FOLDER}/${name} content)
  cmake_path(GET name EXTENSION LAST_ONLY extension)
  string(REPLACE index.html "" path /${name})
  string(APPEND entries
         "    {\"${path}\", \"${type${extension}}; charset=utf-8\", R\"file(${content})file\"},\n")
endforeach()

file(WRITE ${OUTPUT} "#include \"proxy/admin/page.hpp\"

std::span<const keyway::admin::PageFile> keyway::admin::page_files() {
  static constexpr PageFile kFiles[] = {\n${entries}  };
  return kFiles;
}
")
