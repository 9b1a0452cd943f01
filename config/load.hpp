#pragma once

#include <string>
#include <string_view>

#include "config/document/diagnostics.hpp"
#include "config/formats/flags.hpp"

namespace keyway::config {

/// These two functions take Keyway's format or twemproxy's. Relative paths in the text start from
/// the folder of `path` or `source`.
Loaded load_file(const std::string& path);
Loaded load_text(std::string_view bytes, const std::string& source);

Loaded load_flags(const Flags& flags);

struct Converted {
  Loaded loaded;
  /// The config in Keyway's format, which loads to an equal Config. Empty after an error.
  std::string yaml;
};

/// `load_file`, for `keyway convert`. The text names secrets' files, and holds no secret.
Converted convert_file(const std::string& path);

}  // namespace keyway::config
