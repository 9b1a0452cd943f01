#include "proxy/cli/nutcracker_flags.hpp"

#include <getopt.h>
#include <unistd.h>

#include <array>
#include <filesystem>
#include <limits>
#include <stdexcept>

#include <fmt/core.h>

#include "config/document/values.hpp"
#include "config/text/strings.hpp"

namespace keyway::cli {
namespace {

// Debian builds twemproxy with these paths, and its init script and unit rely on them. twemproxy's
// own build reads `kUpstreamConf`, logs to standard error and writes no pid file.
constexpr const char* kDebianConf = "/etc/nutcracker/nutcracker.yml";
constexpr const char* kDebianLog = "/var/log/nutcracker/nutcracker.log";
constexpr const char* kDebianPid = "/run/nutcracker/nutcracker.pid";
constexpr const char* kUpstreamConf = "conf/nutcracker.yml";

struct NutcrackerOption {
  char letter;
  const char* name;
  const char* value;  ///< Null for a switch.
  const char* meaning;
};

constexpr std::array<NutcrackerOption, 13> kNutcrackerOptions{{
    {'h', "help", nullptr, "print this help"},
    {'V', "version", nullptr, "print the version"},
    {'t', "test-conf", nullptr, "list the config's mistakes, and do not serve"},
    {'d', "daemonize", nullptr, "go on in the background once clients are served"},
    {'D', "describe-stats", nullptr, "say what the fields of the stats port count"},
    {'v', "verbose", "N", "log errors at 0-3, warnings at 4, events at 5-6, all from 7"},
    {'o', "output", "FILE", "log to this file"},
    {'c', "conf-file", "FILE", "the config, twemproxy's or Keyway's"},
    {'s', "stats-port", "N", "the port that serves stats as JSON (default 22222)"},
    {'a', "stats-addr", "HOST", "the address of that port (default 0.0.0.0)"},
    {'i', "stats-interval", "MS", "no effect, as stats are gathered when they are read"},
    {'p', "pid-file", "FILE", "write the process id to this file"},
    {'m', "mbuf-size", "N", "no effect, as buffers grow to fit"},
}};

constexpr std::uint64_t kMaxInt = std::numeric_limits<int>::max();

std::uint64_t number_for(int letter, config::Range<std::uint64_t> range) {
  if (const auto number = config::parse_whole_number(optarg, range)) return *number;
  throw std::runtime_error(fmt::format("-{:c} takes a number from {} to {}, not {}", letter,
                                       range.min, range.max, config::quote(optarg)));
}

/// twemproxy's levels are syslog's, with four more beyond `debug`.
const char* log_level_for(std::uint64_t verbosity) {
  if (verbosity <= 3) return "error";
  if (verbosity == 4) return "warning";
  return verbosity <= 6 ? "info" : "debug";
}

void apply(int letter, NutcrackerFlags& flags) {
  flags.help |= letter == 'h';
  flags.version |= letter == 'V';
  flags.test_conf |= letter == 't';
  flags.daemonize |= letter == 'd';
  flags.describe_stats |= letter == 'D';
  if (letter == 'v') flags.log_level = log_level_for(number_for(letter, {0, kMaxInt}));
  if (letter == 'o') flags.log_file = optarg;
  if (letter == 'c') flags.conf_file = optarg;
  if (letter == 's') flags.stats.port = number_for(letter, {1, 65535});
  if (letter == 'a') flags.stats.host = optarg;
  if (letter == 'i') number_for(letter, {0, kMaxInt});
  if (letter == 'p') flags.pid_file = optarg;
  if (letter == 'm') number_for(letter, {512, 16 * config::kMiB});
}

std::optional<std::string> if_writable(const std::filesystem::path& file) {
  const bool exists = ::access(file.c_str(), F_OK) == 0;
  if (::access((exists ? file : file.parent_path()).c_str(), W_OK) != 0) return std::nullopt;
  return file.string();
}

}  // namespace

NutcrackerFlags parse_nutcracker_flags(int argc, char** argv) {
  const bool is_upstream = ::access(kDebianConf, F_OK) != 0 && ::access(kUpstreamConf, F_OK) == 0;
  NutcrackerFlags flags{.conf_file = is_upstream ? kUpstreamConf : kDebianConf,
                        .log_file = if_writable(kDebianLog),
                        .pid_file = if_writable(kDebianPid)};

  // getopt_long and not CLI11, so that `-dc FILE` and `--conf FILE` read as they do to twemproxy.
  std::string letters = ":";
  std::array<option, kNutcrackerOptions.size() + 1> names{};
  for (std::size_t index = 0; index < kNutcrackerOptions.size(); ++index) {
    const NutcrackerOption& each = kNutcrackerOptions[index];
    letters += fmt::format("{}{}", each.letter, each.value != nullptr ? ":" : "");
    names[index] = {each.name, each.value != nullptr ? required_argument : no_argument, nullptr,
                    each.letter};
  }
  while (true) {
    const int letter = ::getopt_long(argc, argv, letters.c_str(), names.data(), nullptr);
    if (letter == -1) return flags;
    if (letter == ':') throw std::runtime_error(fmt::format("-{:c} needs a value", optopt));
    if (letter == '?') {
      const std::string typed = optopt == 0 ? argv[optind - 1] : std::string{'-', char(optopt)};
      throw std::runtime_error(
          fmt::format("unknown option {}\n{}", config::quote(typed), nutcracker_usage()));
    }
    apply(letter, flags);
  }
}

std::string nutcracker_usage() {
  std::string text = "Usage: nutcracker [OPTIONS]\n\nOptions:\n";
  for (const NutcrackerOption& each : kNutcrackerOptions) {
    const std::string value = each.value != nullptr ? std::string("=") + each.value : "";
    text += fmt::format("  -{}, --{:19}{}\n", each.letter, each.name + value, each.meaning);
  }
  return text + fmt::format(
                    "\nThe config is {}, or else {}.\nWhere they can be written, the log is "
                    "{}\nand the pid file is {}.",
                    kDebianConf, kUpstreamConf, kDebianLog, kDebianPid);
}

}  // namespace keyway::cli
