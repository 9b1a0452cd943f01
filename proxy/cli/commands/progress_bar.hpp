#pragma once

#include <chrono>
#include <cstdint>
#include <string_view>

namespace keyway::cli {

/// One line that is drawn over and over on standard error, if that is a terminal.
class ProgressBar {
 public:
  ProgressBar();
  ProgressBar(const ProgressBar&) = delete;
  ~ProgressBar() { clear(); }

  /// `label` must be printable.
  void show(std::uint64_t done, std::uint64_t total, std::string_view label);
  void clear();

 private:
  bool on_terminal_;
  bool drawn_ = false;
  std::chrono::steady_clock::time_point next_draw_;
};

}  // namespace keyway::cli
