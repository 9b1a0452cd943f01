#pragma once

#include <span>
#include <string_view>

namespace keyway::admin {

struct PageFile {
  std::string_view path;
  std::string_view type;
  std::string_view content;
};

/// The files of the folder `page`, which embed_page.cmake builds into the program.
std::span<const PageFile> page_files();

}  // namespace keyway::admin
