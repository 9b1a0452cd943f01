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
  /// Every file that was read or tried, each once, the config file first. Links are not resolved.
  std::vector<std::string> files;
};

/// The command line's way to describe one pool.
struct Flags {
  std::string servers;  ///< Separated by commas.
  std::optional<std::string> replicas;
  std::vector<std::string> listen;
  std::optional<std::string> admin;
  std::optional<std::string> threads;
};

/// These two take Keyway's format or twemproxy's. Relative paths in the text start from the folder
/// of `path` or `source`.
Loaded load_file(const std::string& path);
Loaded load_text(std::string_view bytes, const std::string& source);

Loaded load_flags(const Flags& flags);

struct Converted {
  Loaded loaded;
  std::string yaml;  ///< In Keyway's format; it loads to an equal Config. Empty after an error.
};

/// `load_file`, for `keyway convert`. The text names secrets' files, and holds no secret.
Converted convert_file(const std::string& path);

}  // namespace keyway::config
