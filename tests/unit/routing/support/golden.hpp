#pragma once

#include <fstream>
#include <sstream>
#include <string>
#include <vector>

#include <boost/algorithm/hex.hpp>
#include <gtest/gtest.h>

namespace keyway::routing {

/// One line of a file in tests/golden. Each call takes its next word, where `-` is empty.
class GoldenRow {
 public:
  explicit GoldenRow(const std::string& line) : words_(line) {}

  std::string word() {
    std::string word;
    words_ >> word;
    return word == "-" ? "" : word;
  }
  std::uint64_t number() { return std::stoull(word()); }
  std::string bytes() { return boost::algorithm::unhex(word()); }
  [[nodiscard]] std::string line() const { return words_.str(); }

 private:
  std::istringstream words_;
};

inline std::vector<GoldenRow> golden_rows(const std::string& path) {
  std::ifstream file(KEYWAY_SOURCE_DIR "/tests/golden/" + path);
  std::vector<GoldenRow> rows;
  for (std::string line; std::getline(file, line);) {
    if (!line.empty() && !line.starts_with('#')) rows.emplace_back(line);
  }
  EXPECT_GE(rows.size(), 6U) << path;
  return rows;
}

}  // namespace keyway::routing
