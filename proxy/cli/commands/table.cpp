#include "proxy/cli/commands/table.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

#include <fmt/core.h>

namespace keyway::cli {
namespace {

/// Counts UTF-8 characters.
std::size_t width_of(std::string_view text) {
  return std::ranges::count_if(text, [](char byte) { return (byte & 0xc0) != 0x80; });
}

}  // namespace

Table::Table(std::vector<Column> columns) : columns_(std::move(columns)), rows_(1) {
  for (const Column& column : columns_) rows_.front().push_back(column.title);
}

void Table::add(std::vector<std::string> row) {
  assert(row.size() == columns_.size());
  rows_.push_back(std::move(row));
}

void Table::print() const {
  std::vector<std::size_t> widths(columns_.size());
  for (const auto& row : rows_) {
    for (std::size_t at = 0; at < widths.size(); ++at) {
      widths[at] = std::max(widths[at], width_of(row.at(at)));
    }
  }
  for (const auto& row : rows_) {
    std::string line;
    for (std::size_t at = 0; at < widths.size(); ++at) {
      const std::string padding(widths[at] - width_of(row[at]), ' ');
      line += "  ";
      line += columns_[at].align == Align::left ? row[at] + padding : padding + row[at];
    }
    fmt::print("{}\n", line.erase(line.find_last_not_of(' ') + 1));
  }
}

std::string percent(double fraction) { return fmt::format("{:.1f}%", 100 * fraction); }

}  // namespace keyway::cli
