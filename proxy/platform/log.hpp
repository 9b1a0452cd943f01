#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <optional>
#include <string_view>

#include <fmt/core.h>

#include "config/model/config.hpp"

// Lines on standard error, from any thread. The lines tell of changes of state, never of each
// request.
namespace keyway::log {

using Level = config::LogLevel;

void configure(const config::Log& settings);

/// Whatever `message` holds, it comes out as one line of printable text.
void write(Level level, std::string_view message);

template <typename... Arguments>
void info(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
  write(Level::info, fmt::format(format, std::forward<Arguments>(arguments)...));
}

template <typename... Arguments>
void warning(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
  write(Level::warning, fmt::format(format, std::forward<Arguments>(arguments)...));
}

/// For messages that clients can cause: one line a second, which says how many lines were left out.
class Throttle {
 public:
  template <typename Describe>
  void write(Level level, Describe describe) {
    const std::optional<std::int64_t> skipped = admit();
    if (!skipped) return;
    if (*skipped == 0) return log::write(level, describe());
    log::write(level, fmt::format("{} (and {} more like it)", describe(), *skipped));
  }

 private:
  std::optional<std::int64_t> admit();

  std::atomic<std::chrono::steady_clock::time_point> quiet_until_{};
  std::atomic<std::int64_t> skipped_{0};
};

}  // namespace keyway::log
