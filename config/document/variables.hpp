#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace keyway::config {

/// A text with its environment variables filled in. `text` is good only if `error` is empty.
struct Expansion {
  std::string text;
  std::string error;  ///< Names a variable, and quotes no value.
};

/// Replaces each `${NAME}` and `${NAME:-default}`. As in a shell, the default also stands in for an
/// empty variable. `$${` stands for `${`. Nothing if `text` has no `${`.
std::optional<Expansion> expand_variables(std::string_view text);

}  // namespace keyway::config
