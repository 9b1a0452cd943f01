#include "hashing/continuum.hpp"

#include <algorithm>
#include <utility>

namespace keyway::hashing {
namespace {

/// With this much room, a look-up seldom takes more than one step from its home.
constexpr std::uint64_t kSlotsPerPoint = 2;

}  // namespace

Continuum::Continuum(std::vector<Point> points, std::uint32_t last_position,
                     std::vector<ServerIndex> pointless)
    : pointless_(std::move(pointless)),
      last_position_(last_position),
      slots_per_position_((kSlotsPerPoint * points.size() << 32) / (last_position + 1ULL)) {
  std::stable_sort(points.begin(), points.end(),
                   [](Point a, Point b) { return a.position < b.position; });
  last_point_ = points.back().position;
  slots_.reserve(kSlotsPerPoint * points.size());
  for (const Point point : points) {
    slots_.resize(std::max(slots_.size(), home_of(point.position)) + 1, point);
  }
  slots_.shrink_to_fit();
}

void Continuum::add_shares(std::span<double> shares) const {
  const double circumference = last_position_ + 1.0;
  double previous = last_point_ - circumference;
  for (const Point point : slots_) {
    shares[point.server] += (point.position - previous) / circumference;
    previous = point.position;
  }
}

void Continuum::renumber(std::span<const ServerIndex> numbers) {
  for (Point& point : slots_) point.server = numbers[point.server];
  for (ServerIndex& server : pointless_) server = numbers[server];
}

}  // namespace keyway::hashing
