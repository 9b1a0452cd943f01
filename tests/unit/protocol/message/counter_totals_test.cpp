#include "proxy/protocol/message/counter_totals.hpp"

#include <gtest/gtest.h>

namespace keyway::protocol {
namespace {

TEST(CounterTotals, NeverFall) {
  CounterTotals totals;
  const auto after = [&](CounterTotals::ServerId server, int evictions, std::uint64_t reading = 0) {
    totals.add(server, "STAT curr_items 5\r\nSTAT evictions " + std::to_string(evictions) + "\r\n",
               reading != 0 ? reading : totals.begin_reading());
    FleetStats stats;
    totals.write_to(stats);
    return stats.lines();
  };
  after(1, 10);
  EXPECT_EQ(after(2, 20), "STAT evictions 30\r\n");
  EXPECT_EQ(after(1, 3), "STAT evictions 33\r\n");  // It has restarted.
  const std::uint64_t overtaken = totals.begin_reading();
  EXPECT_EQ(after(2, 25), "STAT evictions 38\r\n");
  EXPECT_EQ(after(2, 24, overtaken), "STAT evictions 38\r\n");
  totals.keep_only({1});
  EXPECT_EQ(after(1, 4), "STAT evictions 39\r\n");
  totals.reset();
  EXPECT_EQ(after(1, 6), "STAT evictions 6\r\n");
}

}  // namespace
}  // namespace keyway::protocol
