#include "hashing/placement.hpp"

#include <algorithm>
#include <bitset>
#include <cassert>
#include <map>
#include <utility>

#include "hashing/key_hash.hpp"

namespace keyway::hashing {
namespace {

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

std::vector<ServerOrder> make_orders(std::span<const Member> members,
                                     std::span<const ServerIndex> zone_of, const Rules& rules) {
  std::map<ServerIndex, std::vector<ServerIndex>> groups;
  for (std::size_t server = 0; server < members.size(); ++server) {
    groups[rules.per_zone ? zone_of[server] : 0].push_back(server);
  }
  std::vector<ServerOrder> orders;
  orders.reserve(groups.size());
  for (auto& [zone, group] : groups) orders.emplace_back(members, std::move(group), rules);
  return orders;
}

}  // namespace

Placement::Placement(std::vector<Member> members, Rules rules)
    : members_(std::move(members)),
      rules_(std::move(rules)),
      zone_of_(number_zones(members_)),
      orders_(make_orders(members_, zone_of_, rules_)),
      copies_(std::min({std::size_t{rules_.replicas}, members_.size(), kMaxReplicas})),
      zones_to_span_(std::min(copies_, count_zones(zone_of_))),
      is_ring_of_xxh3_(rules_.distribution == Distribution::ring && rules_.hash == Hash::xxh3 &&
                       rules_.hash_tag.empty() && rules_.master_key.empty()) {
  assert(!members_.empty() && members_.size() <= kMaxServers);
}

/// Shows `done` the servers in placement order, some more than once, until `done` returns true.
template <typename Done>
void Placement::walk(std::string_view part, Done done) const {
  if (orders_.size() == 1) return orders_.front().walk(part, done);
  for (const ServerOrder& zone : orders_) {
    if (done(zone.first(part))) return;
  }
  bool is_done = false;
  for (const ServerOrder& zone : orders_) {
    if (!is_done) zone.walk(part, [&](ServerIndex server) { return is_done = done(server); });
  }
}

/// Adds servers in placement order until there are `wanted`, with no two in the same group.
template <typename GroupOf>
void Placement::add_owners(Owners& owners, std::size_t wanted, std::string_view part,
                           GroupOf group_of) const {
  if (owners.count == wanted) return;
  walk(part, [&](ServerIndex server) {
    for (const ServerIndex owner : owners) {
      if (group_of(owner) == group_of(server)) return false;
    }
    owners.servers[owners.count++] = server;
    return owners.count == wanted;
  });
}

ServerIndex Placement::first_owner(std::string_view key) const {
  return orders_.front().first(hashed_part(key, rules_));
}

Owners Placement::owners(std::string_view key) const {
  const std::string_view part = hashed_part(key, rules_);
  Owners owners;
  add_owners(owners, zones_to_span_, part, [this](ServerIndex server) { return zone_of_[server]; });
  add_owners(owners, copies_, part, [](ServerIndex server) { return server; });
  return owners;
}

std::optional<ServerIndex> Placement::stand_in(
    std::string_view key, const std::function<bool(ServerIndex)>& usable) const {
  std::bitset<kMaxServers> ruled_out;
  for (const ServerIndex owner : owners(key)) ruled_out.set(owner);

  // Counted so that with the whole fleet down, a request does not walk the whole ring.
  std::size_t candidates = members_.size() - copies_;
  std::optional<ServerIndex> found;
  walk(hashed_part(key, rules_), [&](ServerIndex server) {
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
  std::vector<double> shares(members_.size());
  for (const ServerOrder& order : orders_) order.add_shares(shares);
  return shares;
}

}  // namespace keyway::hashing
