#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "config/load.hpp"

namespace keyway::config {

/// Where something was written. The fields mean what they do in a Problem.
struct Origin {
  std::string_view source;
  int line = 0;
};

/// Collects problems while reading carries on, so that one run shows every mistake.
class Report {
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
