// Proxies of different releases run side by side, and have to agree on these numbers.

#include "proxy/routing/format/stable_hash.hpp"

#include <gtest/gtest.h>

#include "proxy/routing/format/versioned_item.hpp"
#include "proxy/routing/topology/planner.hpp"

namespace keyway::routing {
namespace {

TEST(StableHash, IsXxh3WithoutASeed) { EXPECT_EQ(stable_hash(""), 0x2D06800538D394C2U); }

TEST(StableHash, GivesAServerItsCasTag) {
  const config::Pool pool{.name = "main", .servers = {{{.host = "a", .port = 1}, "cache-1"}}};
  EXPECT_EQ(Planner(1).plan({.pools = {pool}}, {}).back()->pools.at(0).servers.at(0).cas_tag, 3995);
}

TEST(StableHash, GivesAValueWithoutAnEnvelopeItsToken) {
  EXPECT_EQ(VersionedItem{decode_envelope(Bytes::literal("hello"))}.token(), 2505435222U);
}

}  // namespace
}  // namespace keyway::routing
