#include <sys/stat.h>

#include <cerrno>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "config/load.hpp"
#include "config/text/strings.hpp"
#include "tests/fuzz/target.hpp"

namespace keyway::fuzz {
namespace {

constexpr std::string_view kFolder = KEYWAY_SOURCE_DIR "/tests/golden/config/";

bool loading = false;

bool is_fixture(std::string_view path) {
  return path.starts_with(kFolder) && path.find("..", kFolder.size()) == std::string_view::npos;
}

config::Loaded load(std::string_view bytes) {
  loading = true;
  config::Loaded loaded = config::load_text(bytes, std::string(kFolder) + "fuzz.yaml");
  loading = false;
  return loaded;
}

void check_problems(const std::vector<config::Problem>& problems) {
  for (const config::Problem& problem : problems) {
    const std::string text = problem.text();
    require(!problem.message.empty(), "a problem says what it is");
    require(config::is_utf8(text) && !config::has_unprintable(text),
            "a problem is one printable line");
  }
}

void check_config(std::string_view bytes) {
  const config::Loaded loaded = load(bytes);
  require(loaded.config.has_value() == loaded.errors.empty(), "there is a config or an error");
  check_problems(loaded.errors);
  check_problems(loaded.warnings);
  if (!loaded.config) return;
  require(!loaded.config->listeners.empty(), "a config has a listener");
  require(!loaded.config->pools.empty(), "a config has a pool");
}

Seeds golden_configs() {
  Seeds seeds = {"pools: {a: {servers: [a:1], auth: {user: u, password_env: PASSWORD}}}\n"};
  for (const auto& entry : std::filesystem::directory_iterator(kFolder)) {
    if (!entry.is_regular_file()) continue;
    std::ostringstream text;
    text << std::ifstream(entry.path()).rdbuf();
    seeds.push_back(text.str());
  }
  return seeds;
}

const Target kConfig("config", check_config, golden_configs);

}  // namespace

// A config names files and variables to read. The linker sends those look-ups here, so that
// fuzzed names reach only fixtures. The reader opens no file that `stat` has not found.
extern "C" {

int __real_stat(const char* path, struct stat* status);
const char* __real_getenv(const char* name);

int __wrap_stat(const char* path, struct stat* status) {
  if (!loading || is_fixture(path)) return __real_stat(path, status);
  errno = ENOENT;
  return -1;
}

const char* __wrap_getenv(const char* name) {
  if (!loading) return __real_getenv(name);
  return std::string_view(name) == "PASSWORD" ? "secret" : nullptr;
}
}

}  // namespace keyway::fuzz
