#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace keyway::cli {

/// Text in aligned columns, for people to read.
class Table {
 public:
  enum class Align : std::uint8_t { left, right };

  struct Column {
    std::string title;
    Align align = Align::right;
  };

  explicit Table(std::vector<Column> columns);

  /// Takes one cell for each column.
  void add(std::vector<std::string> row);
  void print() const;

 private:
  std::vector<Column> columns_;
  std::vector<std::vector<std::string>> rows_;  ///< The titles first.
};

std::string percent(double fraction);

}  // namespace keyway::cli
