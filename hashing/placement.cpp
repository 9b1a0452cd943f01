#include "hashing/placement.hpp"

#include <algorithm>
#include <bitset>
#include <cassert>
#include <map>
#include <utility>

#include "hashing/distribution.hpp"
#include "hashing/key_hash.hpp"

namespace keyway::hashing {
namespace {

/// 2^32 over the golden ratio. Legacy hashes of similar keys differ mostly in their low bits;
/// multiplying by this carries the difference into the high bits, which choose the server.
constexpr std::uint32_t kRingSpread = 0x9e3779b9;

/// A server without a zone shares its fate with no other, so it is a zone by itself.
std::vector<ServerIndex> number_zones(std::span<const Member> members) {
  std::map<std::string_view, ServerIndex> first_in_zone;
  std::vector<ServerIndex> zone_of;
  for (const Member& member : members) {
    const auto server = static_cast<ServerIndex>(zone_of.size());
    const ServerIndex first = first_in_zone.try_emplace(member.zone, server).first->second;
    zone_of.push_back(member.zone.empty() ? server : first);
  }
  return zone_of;
}

std::size_t count_zones(std::span<const ServerIndex> zone_of) {
  std::size_t zones = 0;
  for (std::size_t server = 0; server < zone_of.size(); ++server) {
    if (zone_of[server] == server) ++zones;
  }
  return zones;
}

/// Adds servers in placement order until there are `wanted`, with no two in the same group.
template <typename GroupOf>
void add_owners(Owners& owners, std::size_t wanted, const Continuum& continuum,
                std::uint32_t position, GroupOf group_of) {
  if (owners.count == wanted) return;
  continuum.walk(position, [&](ServerIndex server) {
    for (const ServerIndex owner : owners) {
      if (group_of(owner) == group_of(server)) return false;
    }
    owners.servers[owners.count++] = server;
    return owners.count == wanted;
  });
}

}  // namespace

Placement::Placement(std::vector<Member> members, Rules rules)
    : members_(std::move(members)),
      rules_(std::move(rules)),
      continuum_(distribute(members_, rules_)),
      zone_of_(number_zones(members_)),
      copies_(std::min({std::size_t{rules_.replicas}, members_.size(), kMaxReplicas})),
      zones_to_span_(std::min(copies_, count_zones(zone_of_))) {
  assert(!members_.empty() && members_.size() <= kMaxServers);
}

ServerIndex Placement::first_owner(std::string_view key) const {
  return continuum_.server_at(position_of_key(key));
}

Owners Placement::owners(std::string_view key) const { return owners_at(position_of_key(key)); }

std::optional<ServerIndex> Placement::stand_in(
    std::string_view key, const std::function<bool(ServerIndex)>& usable) const {
  const std::uint32_t position = position_of_key(key);
  std::bitset<kMaxServers> ruled_out;
  for (const ServerIndex owner : owners_at(position)) ruled_out.set(owner);

  // Counted so that with the whole fleet down, a request does not walk the whole ring.
  std::size_t candidates = members_.size() - copies_;
  std::optional<ServerIndex> found;
  continuum_.walk(position, [&](ServerIndex server) {
    if (!ruled_out[server]) {
      if (usable(server)) found = server;
      ruled_out.set(server);
      --candidates;
    }
    return found || candidates == 0;
  });
  return found;
}

std::vector<double> Placement::shares() const {
  if (rules_.hash != Hash::crc32) return continuum_.shares(members_.size());

  // crc32 reaches so few positions that the lengths of the arcs say little.
  std::vector<double> shares(members_.size());
  for (std::uint32_t hash = 0; hash < kCrc32Values; ++hash) {
    shares[continuum_.server_at(position_of_hash(hash))] += 1.0 / kCrc32Values;
  }
  return shares;
}

std::uint32_t Placement::position_of_key(std::string_view key) const {
  return position_of_hash(hash_bytes(rules_.hash, hashed_part(key, rules_)));
}

std::uint32_t Placement::position_of_hash(std::uint32_t hash) const {
  if (rules_.distribution == Distribution::ring) return hash * kRingSpread;
  if (rules_.distribution == Distribution::modulo) return hash % (continuum_.last_position() + 1);
  return hash;
}

Owners Placement::owners_at(std::uint32_t position) const {
  Owners owners;
  add_owners(owners, zones_to_span_, continuum_, position,
             [this](ServerIndex server) { return zone_of_[server]; });
  add_owners(owners, copies_, continuum_, position, [](ServerIndex server) { return server; });
  return owners;
}

}  // namespace keyway::hashing
