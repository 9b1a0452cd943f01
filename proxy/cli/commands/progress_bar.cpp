#include "proxy/cli/commands/progress_bar.hpp"

#include <unistd.h>

#include <cassert>
#include <string>
#include <utility>

#include <fmt/core.h>

#include "config/text/strings.hpp"

namespace keyway::cli {
namespace {

constexpr std::uint64_t kCells = 24;
constexpr auto kRedraw = std::chrono::milliseconds(100);
constexpr std::string_view kEraseLine = "\r\x1b[K";
// A line that wrapped could not be drawn over.
constexpr std::string_view kWrapOff = "\x1b[?7l";
constexpr std::string_view kWrapOn = "\x1b[?7h";

}  // namespace

ProgressBar::ProgressBar() : on_terminal_(::isatty(STDERR_FILENO) == 1) {}

void ProgressBar::show(std::uint64_t done, std::uint64_t total, std::string_view label) {
  assert(!config::has_unprintable(label));
  const auto now = std::chrono::steady_clock::now();
  if (!on_terminal_ || now < next_draw_) return;
  next_draw_ = now + kRedraw;
  drawn_ = true;
  const std::string filled(total == 0 ? 0 : kCells * done / total, '#');
  fmt::print(stderr, "{}{}[{:<{}}] {}/{} keys  {}{}", kEraseLine, kWrapOff, filled, kCells, done,
             total, label, kWrapOn);
}

void ProgressBar::clear() {
  if (std::exchange(drawn_, false)) fmt::print(stderr, "{}", kEraseLine);
}

}  // namespace keyway::cli
