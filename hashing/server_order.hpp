#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "hashing/continuum.hpp"
#include "hashing/rules.hpp"

namespace keyway::hashing {

/// One distribution over a group of servers: all of a layout's, or one zone's. For the hashed part
/// of each key, it puts the group in an order. That order is a stored format, which
/// docs/placement.md specifies.
class ServerOrder {
 public:
  /// `group` holds indexes into `members`, in the order of listing.
  ServerOrder(std::span<const Member> members, std::vector<ServerIndex> group, const Rules& rules);

  [[nodiscard]] ServerIndex first(std::string_view part) const;
  // Only for the distribution `ring`. They use the low half of `hash`.
  [[nodiscard]] ServerIndex first_on_ring(std::uint64_t hash) const {
    return continuum_->server_at(position_on_ring(hash));
  }
  void prefetch_on_ring(std::uint64_t hash) const { continuum_->prefetch(position_on_ring(hash)); }

  /// Shows `done` each server in order, some more than once, until `done` returns true.
  template <typename Done>
  void walk(std::string_view part, Done done) const {
    if (continuum_) return continuum_->walk(position_of(part), done);
    if (distribution_ == Distribution::rendezvous) return walk_by_score(part, done);
    walk_by_draws(part, done);
  }

  /// Adds, for each server of the group, the fraction of all keys that it comes first for.
  void add_shares(std::span<double> shares) const;

 private:
  /// Enough for a key's owners to be drawn nearly always, even where every server is an owner.
  static constexpr std::uint32_t kMaxDraws = 32;

  /// Legacy hashes of similar keys differ mostly in their low bits. Multiplying by 2^32 over the
  /// golden ratio carries the difference into the high bits, which choose the server.
  static std::uint32_t position_on_ring(std::uint32_t hash) { return hash * 0x9e3779b9; }

  template <typename Done>
  void walk_by_score(std::string_view part, Done& done) const {
    std::array<std::uint64_t, kMaxServers> storage;  // Only `scores` is written and read.
    std::span scores = std::span(storage).first(servers_.size());
    for (std::size_t at = 0; at < scores.size(); ++at) scores[at] = score(at, part);
    std::ranges::make_heap(scores);
    for (; !scores.empty() && !done(server_with(scores.front()));
         scores = scores.first(scores.size() - 1)) {
      std::ranges::pop_heap(scores);
    }
  }

  /// Taking the next servers of the list would put all of a failed server's load on one other.
  template <typename Done>
  void walk_by_draws(std::string_view part, Done& done) const {
    const std::size_t bucket = bucket_of(part);
    if (done(servers_[bucket])) return;
    for (std::uint32_t number = 1; number <= kMaxDraws; ++number) {
      if (done(servers_[draw(part, number)])) return;
    }
    for (std::size_t step = 1; step < servers_.size(); ++step) {
      if (done(servers_[(bucket + step) % servers_.size()])) return;
    }
  }

  [[nodiscard]] std::uint32_t position_of(std::string_view part) const;
  [[nodiscard]] std::uint32_t position_of_hash(std::uint32_t hash) const;
  [[nodiscard]] std::size_t bucket_of(std::string_view part) const;
  [[nodiscard]] std::size_t draw(std::string_view part, std::uint32_t number) const;
  /// The hash in the high half, and below it `at`, which decides between equal hashes.
  [[nodiscard]] std::uint64_t score(std::size_t at, std::string_view part) const;
  [[nodiscard]] ServerIndex server_with(std::uint64_t score) const {
    return servers_[static_cast<std::uint32_t>(score)];
  }

  Distribution distribution_;
  Hash hash_;
  std::optional<Continuum> continuum_;  ///< For the distributions that have points.
  /// The group: by name under `rendezvous` and `jump_sorted`, and otherwise as listed.
  std::vector<ServerIndex> servers_;
  std::vector<std::string> labels_;  ///< Under `rendezvous`, what precedes the key in each hash.
};

}  // namespace keyway::hashing
