#include "proxy/protocol/message/stats.hpp"

#include <gtest/gtest.h>

namespace keyway::protocol {
namespace {

TEST(FleetStats, AddsCountsAndKeepsTheFirstOfTheRest) {
  FleetStats stats;
  stats.add("",
            "STAT pid 1\r\nSTAT hits 2\r\nSTAT cpu 0.5\r\nSTAT items:1:age 3\r\nSTAT v a b\r\n");
  stats.add("", "STAT pid 9\r\nSTAT hits 5\r\nSTAT cpu 1.25\r\nSTAT items:1:age 9\r\nSTAT v c\r\n");
  EXPECT_EQ(
      stats.lines(),
      "STAT pid 1\r\nSTAT hits 7\r\nSTAT cpu 1.750000\r\nSTAT items:1:age 3\r\nSTAT v a b\r\n");
}

TEST(FleetStats, AFlagStaysZeroOrOne) {
  const std::string flags =
      "STAT accepting_conns 1\r\nSTAT hash_is_expanding 1\r\nSTAT slab_reassign_running 1\r\n"
      "STAT lru_crawler_running 1\r\n";
  FleetStats stats;
  stats.add("", flags);
  stats.add("", flags);
  EXPECT_EQ(stats.lines(), flags);
}

}  // namespace
}  // namespace keyway::protocol
