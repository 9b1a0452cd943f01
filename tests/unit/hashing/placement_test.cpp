#include "hashing/placement.hpp"

#include <algorithm>
#include <map>
#include <numeric>
#include <string>

#include <gtest/gtest.h>
#include <xxhash.h>

#include "hashing/distribution.hpp"
#include "hashing/enum_names.hpp"
#include "hashing/key_hash.hpp"

namespace keyway::hashing {
namespace {

using Servers = std::vector<ServerIndex>;

std::vector<Member> fleet(int size) {
  std::vector<Member> members;
  for (int n = 1; n <= size; ++n) members.push_back({"10.0.0." + std::to_string(n) + ":11211"});
  return members;
}

std::string key(int n) { return "key:" + std::to_string(n); }

const std::string& owner_name(const Placement& placement, int n) {
  return placement.members()[placement.first_owner(key(n))].name;
}

Servers owners_of(const Placement& placement, int n) {
  const Owners owners = placement.owners(key(n));
  return {owners.begin(), owners.end()};
}

/// The owners, then every server that is offered as a stand-in.
Servers full_order(const Placement& placement, int n) {
  Servers order = owners_of(placement, n);
  const auto stand_in = placement.stand_in(key(n), [&order](ServerIndex server) {
    order.push_back(server);
    return false;
  });
  EXPECT_FALSE(stand_in.has_value());
  return order;
}

std::vector<double> measured_shares(const Placement& placement, int keys) {
  std::vector<double> shares(placement.members().size());
  for (int n = 0; n < keys; ++n) shares[placement.first_owner(key(n))] += 1.0 / keys;
  return shares;
}

TEST(Ring, FullestOfTenServersIsWithinATenthOfTheMeanWithEveryHash) {
  for (std::size_t hash = 0; hash < kHashNames.size(); ++hash) {
    const auto shares = measured_shares({fleet(10), {.hash = static_cast<Hash>(hash)}}, 1'000'000);
    EXPECT_LT(*std::max_element(shares.begin(), shares.end()), 0.11) << kHashNames.at(hash);
  }
}

TEST(Placement, AKeysOwnHashGivesTheSameFirstOwnerUnderAllRules) {
  for (const Rules& rules :
       {Rules{}, Rules{.hash = Hash::md5}, Rules{.distribution = Distribution::modulo},
        Rules{.hash_tag = "{}"}, Rules{.master_key = "}"}}) {
    const Placement placement(fleet(9), rules);
    for (int n = 0; n < 1000; ++n) {
      const std::string tagged = "a{" + key(n) + "}b";
      ASSERT_EQ(placement.first_owner(tagged, XXH3_64bits(tagged.data(), tagged.size())),
                *placement.owners(tagged).begin());
    }
  }
}

TEST(Ring, AddingOrRemovingAServerMovesOnlyItsKeys) {
  const Placement with(fleet(11), {});
  std::vector<Member> members = fleet(11);
  const std::string changed = members[3].name;
  members.erase(members.begin() + 3);
  const Placement without(members, {});

  int moved = 0;
  for (int n = 0; n < 110'000; ++n) {
    if (owner_name(with, n) == owner_name(without, n)) continue;
    ASSERT_EQ(owner_name(with, n), changed);
    ++moved;
  }
  EXPECT_NEAR(moved, 10'000, 1000);
}

TEST(Ring, RaisingAWeightOnlyDrawsKeysToThatServer) {
  std::vector<Member> members = fleet(4);
  const Placement before(members, {});
  members[2].weight = 3;
  const Placement after(members, {});

  for (int n = 0; n < 20'000; ++n) {
    if (owner_name(before, n) == owner_name(after, n)) continue;
    ASSERT_EQ(owner_name(after, n), members[2].name);
  }
  EXPECT_NEAR(after.shares()[2], 0.5, 0.03);
}

TEST(Ring, PointsThatCoincideGoToTheFirstNameWhateverTheListing) {
  std::map<std::uint32_t, std::string> name_at;
  std::string name;
  std::uint32_t position = 0;
  do {
    name = std::to_string(name_at.size());
    position = hash_bytes(Hash::xxh3, name + "-0");
  } while (name_at.emplace(position, name).second);

  const Member first{name_at[position]};
  EXPECT_EQ(owner_name({{first, {name}}, {.points = 1}}, 0), first.name);
  EXPECT_EQ(owner_name({{{name}, first}, {.points = 1}}, 0), first.name);
}

TEST(Continuum, PointsThatCrowdTogetherAreStillFoundAndWalkedInOrder) {
  constexpr std::uint32_t kLast = 9999;
  for (const std::uint32_t start : {0U, 5000U, kLast - 99}) {
    std::vector<Point> points;
    for (ServerIndex server = 0; server < 100; ++server) points.push_back({start + server, server});
    const Continuum continuum(points, kLast);
    for (std::uint32_t at = 0; at <= kLast; at += 3) {
      const std::uint32_t first = at >= start && at < start + 100 ? at - start : 0;
      ASSERT_EQ(continuum.server_at(at), first) << at;
      std::vector<ServerIndex> seen;
      continuum.walk(at, [&](ServerIndex server) {
        if (seen.empty() || seen.back() != server) seen.push_back(server);
        return seen.size() == 3;
      });
      ASSERT_EQ(seen.back(), (first + 2) % 100) << at;
    }
  }
}

TEST(Continuum, APositionGoesToTheFirstPointAtOrAboveItAndWrapsRound) {
  const Continuum continuum({{900, 2}, {0, 0}, {511, 1}, {512, 3}, {512, 4}}, 1023);
  for (std::uint32_t at = 0; at <= 1023; ++at) {
    const ServerIndex expected = at == 0 || at > 900 ? 0 : at <= 511 ? 1 : at == 512 ? 3 : 2;
    ASSERT_EQ(continuum.server_at(at), expected) << at;
  }
  std::vector<double> shares(5);
  continuum.add_shares(shares);
  EXPECT_EQ(shares, (std::vector{124 / 1024.0, 511 / 1024.0, 388 / 1024.0, 1 / 1024.0, 0.0}));
}

TEST(Ketama, RoundsDigestCountsInSinglePrecision) {
  EXPECT_EQ(ketama_digests(1, 4, 4), 40U);
  EXPECT_EQ(ketama_digests(1, 25, 25), 39U);
  EXPECT_EQ(ketama_digests(1, 1001, 2), 0U);
}

TEST(Modulo, GivesSlotsByWeightInTheOrderListed) {
  const Placement placement({{"z", 2}, {"a", 1}, {"m", 3}},
                            {.distribution = Distribution::modulo, .replicas = 2});
  const std::vector<Servers> by_slot{{0, 1}, {0, 1}, {1, 2}, {2, 0}, {2, 0}, {2, 0}};
  for (int n = 0; n < 1000; ++n) {
    ASSERT_EQ(owners_of(placement, n), by_slot[hash_bytes(Hash::xxh3, key(n)) % 6]);
  }
}

TEST(Modulo, TakesTheLargestFleetAtTheLargestWeight) {
  std::vector<Member> members = fleet(kMaxServers);
  constexpr std::uint32_t kWeight = kMaxTotalWeight / kMaxServers;
  for (Member& member : members) member.weight = kWeight;
  const Placement placement(members, {.distribution = Distribution::modulo});
  for (int n = 0; n < 1000; ++n) {
    const std::size_t slot = hash_bytes(Hash::xxh3, key(n)) % (kMaxServers * kWeight);
    ASSERT_EQ(placement.first_owner(key(n)), slot / kWeight);
  }
}

TEST(HashedPart, IsTheTagOrElseTheMasterKeyOrElseTheKey) {
  const Rules rules{.hash_tag = "{}", .master_key = "::"};
  EXPECT_EQ(hashed_part("a::{b}{c}", rules), "b");
  EXPECT_EQ(hashed_part("}a{{b}", rules), "{b");
  EXPECT_EQ(hashed_part("a:b::c::d", rules), "a:b");
  EXPECT_EQ(hashed_part("a{}::{b}", rules), "a{}");
  EXPECT_EQ(hashed_part("a{b", rules), "a{b");
  EXPECT_EQ(hashed_part("::a", rules), "::a");
  EXPECT_EQ(hashed_part("a$b$c", {.hash_tag = "$$"}), "b");
  EXPECT_EQ(hashed_part("a::{b}", {}), "a::{b}");
}

class EveryDistribution : public testing::TestWithParam<Distribution> {
 protected:
  static Placement place(std::vector<Member> members, std::uint32_t replicas) {
    return {std::move(members), {.distribution = GetParam(), .points = 64, .replicas = replicas}};
  }
};

TEST_P(EveryDistribution, OneServerOwnsEverything) {
  const Placement placement = place(fleet(1), 1);
  for (int n = 0; n < 100; ++n) ASSERT_EQ(full_order(placement, n), Servers{0});
  EXPECT_NEAR(placement.shares().front(), 1.0, 1e-9);
}

TEST_P(EveryDistribution, OwnersAreTheStartOfThePlacementOrder) {
  const Placement single = place(fleet(9), 1);
  const Placement replicated = place(fleet(9), kMaxReplicas);
  for (int n = 0; n < 1000; ++n) {
    const Servers owners = owners_of(replicated, n);
    ASSERT_EQ(owners.size(), kMaxReplicas);
    ASSERT_EQ(owners.front(), replicated.first_owner(key(n)));
    ASSERT_EQ(full_order(replicated, n), full_order(single, n));
  }
}

TEST_P(EveryDistribution, EveryServerIsInTheOrderOnceHoweverLight) {
  const std::vector<Member> members{{"light", 1}, {"heavy", 1000}, {"slight", 1}};
  const Placement single = place(members, 1);
  const Placement replicated = place(members, 3);
  for (int n = 0; n < 100; ++n) {
    Servers order = full_order(single, n);
    ASSERT_EQ(owners_of(replicated, n), order);
    std::sort(order.begin(), order.end());
    ASSERT_EQ(order, (Servers{0, 1, 2}));
  }
}

TEST_P(EveryDistribution, TheStandInIsTheFirstUsableServerAfterTheOwners) {
  const Placement placement = place(fleet(6), 2);
  for (int n = 0; n < 200; ++n) {
    const Servers order = full_order(placement, n);
    ASSERT_EQ(placement.stand_in(key(n), [&](ServerIndex each) { return each != order[2]; }),
              order[3]);
  }
}

TEST_P(EveryDistribution, CopiesSpanZonesBeforeTheyShareOne) {
  std::vector<Member> members = fleet(6);
  for (Member& member : members) member.zone = "east";
  members[4].zone = "west";
  const Placement zoned = place(members, 3);
  const Placement unzoned = place(fleet(6), 1);

  for (int n = 0; n < 1000; ++n) {
    Servers expected = full_order(unzoned, n);
    const auto west = std::find(expected.begin(), expected.end(), 4);
    if (west != expected.begin()) std::rotate(expected.begin() + 1, west, west + 1);
    ASSERT_EQ(owners_of(zoned, n), Servers(expected.begin(), expected.begin() + 3));
    ASSERT_EQ(full_order(zoned, n), expected);
  }
}

TEST_P(EveryDistribution, PerZonePlacesEachZoneAsAPoolOfItsOwn) {
  std::vector<Member> members = fleet(7);
  std::map<std::string, std::vector<Member>> zones;
  for (std::size_t at = 0; at < members.size(); ++at) {
    members[at].zone = at % 3 == 0 ? "west" : "east";
    zones[members[at].zone].push_back(members[at]);
  }
  const Placement both(members,
                       {.distribution = GetParam(), .points = 64, .replicas = 2, .per_zone = true});
  const Placement west = place(zones["west"], 1);
  const Placement east = place(zones["east"], 1);
  for (int n = 0; n < 1000; ++n) {
    const Servers order = full_order(both, n);
    ASSERT_EQ(order.size(), members.size());
    ASSERT_EQ(both.first_owner(key(n)), order[0]);
    ASSERT_EQ(members[order[0]].name, owner_name(west, n));
    ASSERT_EQ(members[order[1]].name, owner_name(east, n));
  }
  EXPECT_EQ(both.shares()[1], east.shares()[0]);
}

TEST_P(EveryDistribution, SharesPredictWhereKeysGo) {
  for (const Hash hash : {Hash::xxh3, Hash::crc32}) {
    // No config may have these.
    if (hash == Hash::crc32 &&
        (GetParam() == Distribution::ch3 || GetParam() == Distribution::rendezvous))
      continue;
    const Placement placement({{"a", 1}, {"b", 2}, {"c", 5}},
                              {.distribution = GetParam(), .hash = hash});
    const std::vector<double> shares = placement.shares();
    const std::vector<double> measured = measured_shares(placement, 100'000);
    EXPECT_NEAR(std::accumulate(shares.begin(), shares.end(), 0.0), 1.0, 1e-9);
    for (std::size_t at = 0; at < shares.size(); ++at) EXPECT_NEAR(shares[at], measured[at], 0.01);
  }
}

INSTANTIATE_TEST_SUITE_P(Placement, EveryDistribution,
                         testing::Values(Distribution::ring, Distribution::ketama,
                                         Distribution::modulo, Distribution::ketama_plain,
                                         Distribution::ketama_spy, Distribution::dalli,
                                         Distribution::rendezvous, Distribution::jump,
                                         Distribution::jump_sorted, Distribution::ch3),
                         [](const auto& each) { return std::string(name_of(each.param)); });

}  // namespace
}  // namespace keyway::hashing
