#include "proxy/scan/distinct.hpp"

#include <algorithm>
#include <set>

#include <gtest/gtest.h>

namespace keyway::scan {
namespace {

TEST(Distinct, GivesEachKeyOnceWithinTheBoundOnMemory) {
  constexpr std::size_t kMaxBatch = 20;
  KeyList keys;
  std::multiset<std::string> expected;
  for (int copy = 0; copy < 3; ++copy) {
    for (int number = copy * 100; number < 1000; ++number) {
      keys.add("key:" + std::to_string(number), 0);
      if (copy == 0) expected.insert("key:" + std::to_string(number));
    }
  }

  std::multiset<std::string> seen;
  const auto note = [&](const std::vector<std::string>& batch) {
    EXPECT_LE(batch.size(), kMaxBatch);
    EXPECT_TRUE(std::is_sorted(batch.begin(), batch.end()));
    seen.insert(batch.begin(), batch.end());
  };
  for_each_distinct(keys, note, kMaxBatch);
  EXPECT_EQ(seen, expected);
}

TEST(Distinct, EndsWhenOneKeyHasMoreCopiesThanABatchHolds) {
  KeyList keys;
  for (int copy = 0; copy < 5; ++copy) keys.add("same", 0);
  std::vector<std::string> seen;
  for_each_distinct(
      keys, [&](const auto& batch) { seen.insert(seen.end(), batch.begin(), batch.end()); }, 2);
  EXPECT_EQ(seen, std::vector<std::string>{"same"});
}

}  // namespace
}  // namespace keyway::scan
