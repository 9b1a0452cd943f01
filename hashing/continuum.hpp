#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "hashing/rules.hpp"

namespace keyway::hashing {

/// A server's claim on its position, and on all positions back to the previous point.
struct Point {
  std::uint32_t position = 0;
  ServerIndex server = 0;
};

/// A circle of positions with servers' points on it.
class Continuum {
 public:
  /// Positions run from 0 to `last_position`. Of points that coincide, the one given first wins.
  /// `pointless` lists the servers that have no point.
  Continuum(std::vector<Point> points, std::uint32_t last_position,
            std::vector<ServerIndex> pointless = {});

  [[nodiscard]] std::uint32_t last_position() const { return last_position_; }

  [[nodiscard]] ServerIndex server_at(std::uint32_t position) const {
    return slots_[first_slot_from(position)].server;
  }

  /// Starts to load what a look-up of `position` will read.
  void prefetch(std::uint32_t position) const {
    if (position <= last_point_) __builtin_prefetch(&slots_[home_of(position)]);
    asm volatile("");  // Or GCC would take the function for pure, and drop the calls of it.
  }

  /// Shows `done` the server of each point, some more than once, once round from `position`, and
  /// then the servers with no point, until `done` returns true.
  template <typename Done>
  void walk(std::uint32_t position, Done done) const {
    std::size_t at = first_slot_from(position);
    for (std::size_t left = slots_.size(); left > 0; --left) {
      if (done(slots_[at].server)) return;
      if (++at == slots_.size()) at = 0;
    }
    for (const ServerIndex server : pointless_) {
      if (done(server)) return;
    }
  }

  /// Adds, for each server, the fraction of all positions that it claims.
  void add_shares(std::span<double> shares) const;

  /// Server `i` is called `numbers[i]` from now on.
  void renumber(std::span<const ServerIndex> numbers);

 private:
  /// No point at `position` or beyond has an earlier slot than this.
  [[nodiscard]] std::size_t home_of(std::uint32_t position) const {
    return (position * slots_per_position_) >> 32;
  }
  [[nodiscard]] std::size_t first_slot_from(std::uint32_t position) const {
    if (position > last_point_) return 0;
    std::size_t at = home_of(position);
    // Whether a first step is needed is a toss-up, so that step has no branch.
    at += slots_[at].position < position ? 1 : 0;
    while (slots_[at].position < position) ++at;
    return at;
  }

  /// The points in order of position, each repeated until it has reached its home. So a look-up
  /// reads one cache line, where a binary search would miss the cache at most steps.
  std::vector<Point> slots_;
  std::vector<ServerIndex> pointless_;
  std::uint32_t last_position_;
  std::uint32_t last_point_ = 0;
  std::uint64_t slots_per_position_;  ///< With 32 bits after the binary point.
};

}  // namespace keyway::hashing
