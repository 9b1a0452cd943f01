#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include <fmt/core.h>

#include "config/model/config.hpp"

// Lines on standard error, from any thread. Above the level `debug`, the lines tell of changes of
// state, never of each request. docs/troubleshooting.md explains every warning and error.
namespace keyway::log {

using Level = config::LogLevel;

/// A level that `change_verbosity` has set lasts until `settings` bring another level.
void configure(const config::Log& settings);
/// Moves the level by so many steps towards `debug`, and says so.
void change_verbosity(int steps);
bool is_enabled(Level level);

/// Makes the file at `path` standard error. Throws std::runtime_error.
void append_to_file(const std::string& path);
/// Opens that file again, if there is one, as a log rotator may have renamed it.
void reopen();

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

/// For messages that traffic can cause: a few lines a second, and a count of the lines left out.
/// `describe` is called only for a line that is written.
class Throttle {
 public:
  explicit Throttle(std::int64_t lines_per_second = 1) : lines_per_second_(lines_per_second) {}

  template <typename Describe>
  void write(Level level, Describe describe) {
    const std::optional<std::int64_t> skipped = is_enabled(level) ? admit() : std::nullopt;
    if (!skipped) return;
    if (*skipped == 0) return log::write(level, describe());
    log::write(level, fmt::format("{} (and {} more like it)", describe(), *skipped));
  }

 private:
  std::optional<std::int64_t> admit();

  std::int64_t lines_per_second_;
  std::atomic<std::chrono::steady_clock::time_point> second_ends_;
  std::atomic<std::int64_t> written_{0};
  std::atomic<std::int64_t> skipped_{0};
};

/// Of each kind. Debugging a busy proxy must not fill its disk or stall its workers.
inline constexpr std::int64_t kMaxDebugLinesPerSecond = 50;

/// Each place that calls this has a throttle of its own, as each lambda has a type of its own.
template <typename Describe>
void debug(Describe describe) {
  static Throttle throttle(kMaxDebugLinesPerSecond);
  throttle.write(Level::debug, describe);
}

}  // namespace keyway::log
