#include "hashing/server_order.hpp"

#include <utility>

#include <xxhash.h>

#include "hashing/bucket_hashes.hpp"
#include "hashing/distribution.hpp"
#include "hashing/key_hash.hpp"

namespace keyway::hashing {

ServerOrder::ServerOrder(std::span<const Member> members, std::vector<ServerIndex> group,
                         const Rules& rules)
    : distribution_(rules.distribution), hash_(rules.hash), servers_(std::move(group)) {
  const auto name_of_server = [members](ServerIndex server) -> std::string_view {
    return members[server].name;
  };
  if (distribution_ == Distribution::jump_sorted) {
    std::ranges::sort(servers_, naturally_precedes, name_of_server);
  } else if (distribution_ == Distribution::rendezvous) {
    std::ranges::sort(servers_, {}, name_of_server);
    for (const ServerIndex server : servers_) labels_.push_back(members[server].name + '-');
  }
  std::vector<Member> own;
  own.reserve(servers_.size());
  for (const ServerIndex server : servers_) own.push_back(members[server]);
  continuum_ = distribute(own, rules);
  if (continuum_) continuum_->renumber(servers_);
}

ServerIndex ServerOrder::first(std::string_view part) const {
  if (continuum_) return continuum_->server_at(position_of(part));
  if (distribution_ != Distribution::rendezvous) return servers_[bucket_of(part)];
  std::uint64_t best = 0;
  for (std::size_t at = 0; at < servers_.size(); ++at) best = std::max(best, score(at, part));
  return server_with(best);
}

void ServerOrder::add_shares(std::span<double> shares) const {
  if (!continuum_) {
    for (const ServerIndex server : servers_)
      shares[server] += 1.0 / static_cast<double>(servers_.size());
  } else if (hash_ == Hash::crc32) {
    // crc32 reaches so few positions that the lengths of the arcs say little.
    for (std::uint32_t hash = 0; hash < kCrc32Values; ++hash) {
      shares[continuum_->server_at(position_of_hash(hash))] += 1.0 / kCrc32Values;
    }
  } else {
    continuum_->add_shares(shares);
  }
}

std::uint32_t ServerOrder::position_of(std::string_view part) const {
  return position_of_hash(hash_bytes(hash_, part));
}

std::uint32_t ServerOrder::position_of_hash(std::uint32_t hash) const {
  if (distribution_ == Distribution::ring) return position_on_ring(hash);
  if (distribution_ == Distribution::modulo) return hash % (continuum_->last_position() + 1);
  return distribution_ == Distribution::dalli ? mirrored(hash) : hash;
}

std::size_t ServerOrder::bucket_of(std::string_view part) const {
  const auto pick = distribution_ == Distribution::ch3 ? ch3_bucket : jump_bucket;
  return pick(wide_hash(hash_, part), servers_.size());
}

std::size_t ServerOrder::draw(std::string_view part, std::uint32_t number) const {
  return jump_bucket(XXH3_64bits_withSeed(part.data(), part.size(), number), servers_.size());
}

std::uint64_t ServerOrder::score(std::size_t at, std::string_view part) const {
  thread_local std::string text;  // Keeps its capacity, so that a look-up does not allocate.
  text.assign(labels_[at]).append(part);
  return std::uint64_t{hash_bytes(hash_, text)} << 32 | at;
}

}  // namespace keyway::hashing
