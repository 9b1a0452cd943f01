#include "proxy/metrics/key_sketch.hpp"

#include <atomic>
#include <thread>

#include <gtest/gtest.h>

namespace keyway::metrics {
namespace {

using namespace std::chrono_literals;

constexpr KeySketch::Clock::time_point kStart{1h};

TopKeys top_of(const KeySketch& sketch, KeySketch::Clock::time_point now) {
  return KeySketch::merge(std::array{&sketch}, now);
}

TEST(KeySketch, FindsRatesAmongKeysThatNeverRepeat) {
  KeySketch sketch;
  auto now = kStart;
  for (int sample = 0; sample < 60'000; ++sample, now += 1ms) {
    std::string key = "cold:" + std::to_string(sample);
    if (sample % 10 == 0) key = "hot";
    if (sample % 50 == 1) key = "warm";
    sketch.record(key, 0, 100, now);
  }
  const TopKeys top = top_of(sketch, now);
  ASSERT_EQ(top.hottest.size(), KeySketch::kMaxListed);
  EXPECT_EQ(top.hottest[0].key, "hot");
  EXPECT_NEAR(top.hottest[0].requests_per_second, 10'000, 300);
  EXPECT_EQ(top.hottest[1].key, "warm");
  EXPECT_NEAR(top.hottest[1].requests_per_second, 2'000, 60);
  EXPECT_LE(top.hottest[2].requests_per_second, 10);
  EXPECT_TRUE(top.largest.empty());
}

TEST(KeySketch, ForgetsWhatIsNoLongerAskedFor) {
  KeySketch sketch;
  sketch.record("old", 5000, 1'000'000, kStart);
  sketch.record("new", 10, 100, kStart + KeySketch::kSizeWindow);
  const TopKeys top = top_of(sketch, kStart + KeySketch::kSizeWindow);
  ASSERT_EQ(top.hottest.size(), 1);
  EXPECT_EQ(top.hottest[0].key, "new");
  ASSERT_EQ(top.largest.size(), 1);
  EXPECT_EQ(top.largest[0].key, "new");

  const TopKeys idle = top_of(sketch, kStart + 1h);
  EXPECT_TRUE(idle.hottest.empty() && idle.largest.empty());
}

TEST(KeySketch, KeepsTheLargestValues) {
  KeySketch sketch;
  for (std::size_t step = 0; step < 1000; ++step) {
    const std::size_t size = 1 + step * 37 % 1000;
    sketch.record(std::to_string(size), size, 0, kStart);
  }
  sketch.record("1000", 0, 0, kStart);
  const TopKeys top = top_of(sketch, kStart);
  ASSERT_EQ(top.largest.size(), KeySketch::kMaxListed);
  for (std::size_t rank = 0; rank < top.largest.size(); ++rank) {
    EXPECT_EQ(top.largest[rank].key, std::to_string(1000 - rank));
    EXPECT_EQ(top.largest[rank].bytes, 1000 - rank);
  }
  EXPECT_TRUE(top.hottest.empty());
}

TEST(KeySketch, MergingAddsRatesAndTakesTheLatestSize) {
  const std::string key = std::string("\0\xff", 2) + std::string(protocol::kMaxKeySize - 2, 'k');
  KeySketch first;
  KeySketch second;
  first.record(key, 900, 100, kStart);
  second.record(key, 300, 200, kStart + 1ms);
  const TopKeys top = KeySketch::merge(std::array<const KeySketch*, 2>{&first, &second}, kStart);
  ASSERT_EQ(top.hottest.size(), 1);
  EXPECT_EQ(top.hottest[0].key, key);
  EXPECT_NEAR(top.hottest[0].requests_per_second, 30, 0.1);
  ASSERT_EQ(top.largest.size(), 1);
  EXPECT_EQ(top.largest[0].bytes, 300);
}

TEST(KeySketch, AReaderNeverSeesAHalfWrittenKey) {
  KeySketch sketch;
  std::atomic<bool> done = false;
  std::thread worker([&] {
    for (std::size_t size = 1; !done; ++size) {
      sketch.record(std::string(200, static_cast<char>(size)), size, 100);
    }
  });
  for (int seen = 0; seen < 2000; std::this_thread::yield()) {
    for (const LargeKey& large : top_of(sketch, KeySketch::Clock::now()).largest) {
      EXPECT_EQ(large.key, std::string(200, static_cast<char>(large.bytes)));
      ++seen;
    }
  }
  done = true;
  worker.join();
}

}  // namespace
}  // namespace keyway::metrics
