#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/config.hpp"

namespace keyway::config {

struct Problem {
  std::string source;  ///< A file's path, or a flag.
  int line = 0;        ///< From 1; 0 where there is no line to point at.
  std::string message;

  /// `source:line: message`, on one line.
  [[nodiscard]] std::string text() const;
};

/// Holds a config exactly when there are no errors.
struct Loaded {
  std::optional<Config> config;
  std::vector<Problem> errors;
  std::vector<Problem> warnings;
};

/// The command line's way to describe one pool.
struct Flags {
  std::string servers;  ///< Separated by commas.
  std::optional<std::string> replicas;
  std::vector<std::string> listen;
  std::optional<std::string> admin;
  std::optional<std::string> threads;
};

Loaded load_file(const std::string& path);
Loaded load_text(std::string_view bytes, const std::string& source);
Loaded load_flags(const Flags& flags);

}  // namespace keyway::config
