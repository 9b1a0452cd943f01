#pragma once

#include <array>
#include <cassert>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "hashing/rules.hpp"
#include "hashing/server_order.hpp"

namespace keyway::hashing {

/// The servers that keep a key's copies, the preferred server first.
struct Owners {
  std::array<ServerIndex, kMaxReplicas> servers{};
  std::uint8_t count = 0;

  [[nodiscard]] const ServerIndex* begin() const { return servers.data(); }
  [[nodiscard]] const ServerIndex* end() const { return servers.data() + count; }
};

/// Maps a key to an ordered list of servers. Immutable, so threads share one, and blind to
/// health: a server going down moves no key. Look-ups never allocate.
class Placement {
 public:
  /// Needs at least one member, unique names, and the limits in rules.hpp to hold.
  Placement(std::vector<Member> members, Rules rules);

  /// The same as the first of `owners(key)`, and cheaper.
  [[nodiscard]] ServerIndex first_owner(std::string_view key) const;

  /// The same again for a caller that has the key's xxh3 hash. By default that is the hash which
  /// places the key, and it is then not worked out a second time.
  [[nodiscard]] ServerIndex first_owner(std::string_view key, std::uint64_t xxh3_of_key) const {
    if (!is_ring_of_xxh3_) return first_owner(key);
    const ServerIndex first = orders_.front().first_on_ring(xxh3_of_key);
    assert(first == first_owner(key) && "the hash is another key's");
    return first;
  }

  /// Starts to load what a look-up will read, so that a batch of keys waits for memory only once.
  /// This helps only with the default hash and distribution.
  void prefetch(std::uint64_t xxh3_of_key) const {
    if (is_ring_of_xxh3_) orders_.front().prefetch_on_ring(xxh3_of_key);
  }

  /// The first `replicas` distinct servers, in different zones as far as the zones allow.
  [[nodiscard]] Owners owners(std::string_view key) const;

  /// The first server in placement order that is no owner and that `usable` accepts.
  [[nodiscard]] std::optional<ServerIndex> stand_in(
      std::string_view key, const std::function<bool(ServerIndex)>& usable) const;

  /// For each member, the fraction of all keys that it is the first owner of. With
  /// `per_zone`, the fraction that it keeps for its zone.
  [[nodiscard]] std::vector<double> shares() const;

  [[nodiscard]] std::span<const Member> members() const { return members_; }
  [[nodiscard]] const Rules& rules() const { return rules_; }

 private:
  template <typename Done>
  void walk(std::string_view part, Done done) const;
  template <typename GroupOf>
  void add_owners(Owners& owners, std::size_t wanted, std::string_view part,
                  GroupOf group_of) const;

  std::vector<Member> members_;
  Rules rules_;
  std::vector<ServerIndex> zone_of_;  ///< By member: the first member of the same zone.
  std::vector<ServerOrder> orders_;   ///< One, or with `per_zone` one for each zone.
  std::size_t copies_;
  std::size_t zones_to_span_;
  bool is_ring_of_xxh3_;  ///< And the whole key is hashed.
};

}  // namespace keyway::hashing
