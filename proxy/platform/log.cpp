#include "proxy/platform/log.hpp"

#include <array>
#include <mutex>
#include <string>

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include "config/text/strings.hpp"

namespace keyway::log {
namespace {

constexpr std::array kLevels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                             spdlog::level::err};

struct Output {
  std::mutex mutex;
  spdlog::logger logger{"keyway", std::make_shared<spdlog::sinks::stderr_sink_st>()};
  bool json = false;
};

Output& output() {
  static Output instance;
  return instance;
}

/// `text` is printable UTF-8 already.
std::string inside_json_string(std::string_view text) {
  std::string inside;
  for (const char byte : text) {
    if (byte == '"' || byte == '\\') inside += '\\';
    inside += byte;
  }
  return inside;
}

}  // namespace

void configure(const config::Log& settings) {
  Output& out = output();
  const std::lock_guard lock(out.mutex);
  out.json = settings.format == config::LogFormat::json;
  out.logger.set_level(kLevels.at(static_cast<std::size_t>(settings.level)));
  out.logger.set_pattern(out.json ? R"({"time":"%Y-%m-%dT%T.%eZ","level":"%l","message":"%v"})"
                                  : "%Y-%m-%dT%T.%eZ %l: %v",
                         spdlog::pattern_time_type::utc);
}

void write(Level level, std::string_view message) {
  const std::string line = config::escaped(message);
  Output& out = output();
  const std::lock_guard lock(out.mutex);
  out.logger.log(kLevels.at(static_cast<std::size_t>(level)),
                 out.json ? inside_json_string(line) : line);
}

std::optional<std::int64_t> Throttle::admit() {
  const auto now = std::chrono::steady_clock::now();
  auto until = quiet_until_.load();
  if (now >= until && quiet_until_.compare_exchange_strong(until, now + std::chrono::seconds(1))) {
    return skipped_.exchange(0);
  }
  ++skipped_;
  return std::nullopt;
}

}  // namespace keyway::log
