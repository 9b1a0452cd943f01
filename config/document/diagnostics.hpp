#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/model/config.hpp"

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
  /// Known even beside errors, as a proxy whose reload has failed is asked there what went wrong.
  std::optional<Address> admin;
};

/// Where something was written. The fields mean what they do in a Problem.
struct Origin {
  std::string_view source;
  int line = 0;
};

/// Collects problems while reading carries on, so that one run shows every mistake.
class Diagnostics {
 public:
  void error(Origin origin, std::string message);
  void warning(Origin origin, std::string message);

  [[nodiscard]] bool has_errors() const { return !loaded_.errors.empty(); }

  /// The problems in the order of their lines, with `config` if none of them is an error.
  Loaded conclude(std::optional<Config> config) &&;

 private:
  Loaded loaded_;
};

}  // namespace keyway::config
