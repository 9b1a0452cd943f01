#pragma once

#include "config/load.hpp"

namespace keyway::cli {

/// The settings that the command line and the environment give.
struct Settings {
  config::Flag file{"--config"};
  config::Flags flags;

  /// Chooses between the file and the pool of the flags. Throws UsageError.
  [[nodiscard]] config::Source source() const;

  /// Whether `where` is to ask a running Keyway: `--admin` is the most direct setting given.
  [[nodiscard]] bool names_only_a_proxy() const;

  /// The admin listener of a running Keyway: the flag's, the file's, or else the usual address.
  /// Throws std::runtime_error.
  [[nodiscard]] config::Address admin_address() const;
};

}  // namespace keyway::cli
