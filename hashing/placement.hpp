#pragma once

#include <array>
#include <functional>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "hashing/continuum.hpp"
#include "hashing/rules.hpp"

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

  /// The first `replicas` distinct servers, in different zones as far as the zones allow.
  [[nodiscard]] Owners owners(std::string_view key) const;

  /// The first server in placement order that is no owner and that `usable` accepts.
  [[nodiscard]] std::optional<ServerIndex> stand_in(
      std::string_view key, const std::function<bool(ServerIndex)>& usable) const;

  /// For each member, the fraction of all keys that it is the first owner of.
  [[nodiscard]] std::vector<double> shares() const;

  [[nodiscard]] std::span<const Member> members() const { return members_; }
  [[nodiscard]] const Rules& rules() const { return rules_; }

 private:
  [[nodiscard]] std::uint32_t position_of_key(std::string_view key) const;
  [[nodiscard]] std::uint32_t position_of_hash(std::uint32_t hash) const;
  [[nodiscard]] Owners owners_at(std::uint32_t position) const;

  std::vector<Member> members_;
  Rules rules_;
  Continuum continuum_;
  std::vector<ServerIndex> zone_of_;  ///< By member: the first member of the same zone.
  std::size_t copies_;
  std::size_t zones_to_span_;
};

}  // namespace keyway::hashing
