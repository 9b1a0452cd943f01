#pragma once

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <initializer_list>
#include <sstream>
#include <string>

#include <gtest/gtest.h>

#include "config/load.hpp"

namespace keyway::config {

inline std::string golden_path(const std::string& name) {
  return KEYWAY_SOURCE_DIR "/tests/golden/config/" + name;
}

inline std::string golden_text(const std::string& name) {
  std::ostringstream text;
  text << std::ifstream(golden_path(name)).rdbuf();
  return text.str();
}

inline Config clean(const Loaded& loaded) {
  for (const Problem& problem : loaded.errors) ADD_FAILURE() << problem.text();
  for (const Problem& problem : loaded.warnings) ADD_FAILURE() << problem.text();
  return loaded.config.value_or(Config{});
}

/// As if the text were a file among the golden ones.
inline Loaded load(const std::string& text) { return load_text(text, golden_path("test.yaml")); }
inline Config from_text(const std::string& text) { return clean(load(text)); }

inline Address tcp(const char* host, std::uint16_t port) {
  return {Address::Kind::tcp, host, port};
}
inline Address local(const char* path) { return {Address::Kind::local, path}; }

/// A file that draws exactly one problem.
struct Case {
  std::string text;
  int line;
  std::string_view says;
};

inline std::string all_text(const std::vector<Problem>& problems) {
  std::string text;
  for (const Problem& problem : problems) text += problem.text() + '\n';
  return text;
}

inline void expect_only(const std::vector<Problem>& problems, const Case& each) {
  const bool as_expected = problems.size() == 1 && problems.front().line == each.line &&
                           problems.front().message.find(each.says) != std::string::npos;
  EXPECT_TRUE(as_expected) << each.text.substr(0, 300) << "\nshould say on line " << each.line
                           << ": " << each.says << "\nbut says:\n"
                           << all_text(problems);
}

/// Every secret in these tests is "hunter2", and no message may hold one.
inline void expect_errors(std::initializer_list<Case> cases) {
  for (const Case& each : cases) {
    const Loaded loaded = load(each.text);
    expect_only(loaded.errors, each);
    EXPECT_FALSE(loaded.config.has_value());
    EXPECT_EQ(all_text(loaded.errors).find("hunter2"), std::string::npos) << each.text;
  }
}

inline void expect_warnings(std::initializer_list<Case> cases) {
  for (const Case& each : cases) {
    const Loaded loaded = load(each.text);
    expect_only(loaded.warnings, each);
    EXPECT_TRUE(loaded.config.has_value()) << all_text(loaded.errors);
  }
}

/// Each of these puts its argument on line 5.
inline std::string after_server(const std::string& line) {
  return "pools:\n  main:\n    servers:\n      - a:1\n" + line + "\n";
}
inline std::string in_pool(const std::string& line) { return after_server("    " + line); }
inline std::string server(const std::string& item) { return after_server("      - " + item); }
inline std::string top(const std::string& line) { return after_server(line); }

/// A folder that lasts for one test.
class Scratch {
 public:
  Scratch() { EXPECT_NE(::mkdtemp(folder_.data()), nullptr); }
  ~Scratch() {
    std::error_code ignored;
    std::filesystem::remove_all(folder_, ignored);
  }

  [[nodiscard]] std::string path(const std::string& name) const { return folder_ + '/' + name; }

  /// Returns the file's path.
  std::string write(const std::string& name, std::string_view bytes) {
    std::ofstream(path(name), std::ios::binary) << bytes;
    return path(name);
  }

 private:
  std::string folder_ = testing::TempDir() + "keyway-XXXXXX";
};

}  // namespace keyway::config
