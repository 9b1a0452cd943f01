#include "proxy/platform/log.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <csignal>
#include <mutex>
#include <system_error>
#include <utility>

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include "config/model/enum_names.hpp"
#include "config/text/strings.hpp"
#include "proxy/io/descriptor.hpp"

namespace keyway::log {
namespace {

constexpr std::array kLevels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                             spdlog::level::err};

struct Output {
  std::mutex mutex;
  spdlog::logger logger{"keyway", std::make_shared<spdlog::sinks::stderr_sink_st>()};
  bool json = false;
  Level configured_level = Level::info;
  std::atomic<Level> level{Level::info};
  std::string path;  ///< Only the main thread uses this.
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

void write_at_any_level(Level level, std::string_view message) {
  const std::string line = config::escaped(message);
  // Under `stty tostop`, a terminal answers a background job's write with SIGTTOU unless the signal
  // is blocked. As the signal is handled, the write would be tried again for ever.
  sigset_t terminal_output;
  sigset_t before;
  sigemptyset(&terminal_output);
  sigaddset(&terminal_output, SIGTTOU);
  ::pthread_sigmask(SIG_BLOCK, &terminal_output, &before);
  {
    Output& out = output();
    const std::lock_guard lock(out.mutex);
    out.logger.log(kLevels.at(static_cast<std::size_t>(level)),
                   out.json ? inside_json_string(line) : line);
  }
  ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
}

}  // namespace

void configure(const config::Log& settings) {
  Output& out = output();
  const std::lock_guard lock(out.mutex);
  out.json = settings.format == config::LogFormat::json;
  if (std::exchange(out.configured_level, settings.level) != settings.level) {
    out.level = settings.level;
  }
  out.logger.set_level(spdlog::level::debug);  // `write` has applied the level.
  out.logger.set_pattern(out.json ? R"({"time":"%Y-%m-%dT%T.%eZ","level":"%l","message":"%v"})"
                                  : "%Y-%m-%dT%T.%eZ %l: %v",
                         spdlog::pattern_time_type::utc);
}

void change_verbosity(int steps) {
  std::atomic<Level>& level = output().level;
  const int index =
      std::clamp(static_cast<int>(level.load()) - steps, 0, static_cast<int>(Level::error));
  level = static_cast<Level>(index);
  write_at_any_level(Level::info,
                     fmt::format("the log level is now {}", config::kLogLevelNames[index]));
}

bool is_enabled(Level level) { return level >= output().level.load(std::memory_order_relaxed); }

void append_to_file(const std::string& path) {
  const io::Descriptor file(
      ::open(path.c_str(), O_WRONLY | O_APPEND | O_CREAT | O_NOCTTY | O_CLOEXEC, 0644));
  if (!file || ::dup2(file.get(), STDERR_FILENO) < 0) {
    const int error = errno;
    throw std::system_error(error, std::generic_category(),
                            "cannot open the log file " + config::quote(path));
  }
  output().path = path;
}

void reopen() try {
  if (const std::string path = output().path; !path.empty()) append_to_file(path);
} catch (const std::runtime_error& error) {
  write(Level::error, error.what());
}

void write(Level level, std::string_view message) {
  if (is_enabled(level)) write_at_any_level(level, message);
}

std::optional<std::int64_t> Throttle::admit() {
  const auto now = std::chrono::steady_clock::now();
  auto ends = second_ends_.load();
  if (now >= ends && second_ends_.compare_exchange_strong(ends, now + std::chrono::seconds(1))) {
    written_ = 0;
  }
  if (written_++ < lines_per_second_) return skipped_.exchange(0);
  ++skipped_;
  return std::nullopt;
}

}  // namespace keyway::log
