#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "config/document/diagnostics.hpp"

namespace keyway::config {

/// A file's text as UTF-8 with LF line ends and no byte-order mark, from any encoding that YAML
/// allows. Bytes that are not UTF-8 pass through, since they are harmless in a comment.
std::optional<std::string> decode_text(std::string_view bytes, std::string_view source,
                                       Diagnostics& diagnostics);

}  // namespace keyway::config
