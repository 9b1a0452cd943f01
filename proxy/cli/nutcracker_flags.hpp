#pragma once

#include <optional>
#include <string>

#include "config/model/address.hpp"

namespace keyway::cli {

/// twemproxy's command line, with the defaults filled in.
struct NutcrackerFlags {
  bool help = false;
  bool version = false;
  bool describe_stats = false;
  bool test_conf = false;
  bool daemonize = false;
  std::string conf_file;
  std::optional<std::string> log_file;
  std::optional<std::string> pid_file;
  std::optional<std::string> log_level;  ///< By Keyway's name.
  config::Address stats{.host = "0.0.0.0", .port = 22222};
};

/// Throws std::runtime_error.
NutcrackerFlags parse_nutcracker_flags(int argc, char** argv);

std::string nutcracker_usage();

}  // namespace keyway::cli
