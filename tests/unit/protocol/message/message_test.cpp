#include <random>

#include <gtest/gtest.h>

#include "proxy/protocol/client/udp_frame.hpp"
#include "proxy/protocol/message/counter_totals.hpp"
#include "proxy/protocol/message/keys.hpp"
#include "proxy/protocol/message/release.hpp"
#include "proxy/protocol/message/stats.hpp"
#include "proxy/protocol/message/ttl.hpp"
#include "tests/unit/protocol/support/wire.hpp"

namespace keyway::protocol {
namespace {

using namespace std::string_literals;

std::string random_bytes(std::size_t size) {
  std::mt19937 random(size);
  std::string bytes(size, '\0');
  for (char& byte : bytes) byte = static_cast<char>(random());
  return bytes;
}

TEST(Keys, OnlySpaceNewlineAndNulAreUnsafeWhereverTheyStand) {
  for (std::size_t size = 1; size <= 25; ++size) {
    for (std::size_t at = 0; at < size; ++at) {
      for (int byte = 0; byte < 256; ++byte) {
        std::string key(size, 'k');
        key[at] = static_cast<char>(byte);
        ASSERT_EQ(is_text_safe(key), byte != ' ' && byte != '\n' && byte != 0) << key;
      }
    }
  }
}

TEST(Keys, AnyKeyThatFitsBase64SurvivesEveryServerProtocol) {
  for (std::size_t size = 1; size <= kMaxBase64KeySize; ++size) {
    const Bytes key = Bytes::copy_of(random_bytes(size));
    ASSERT_LE(Base64Key(key.view()).view().size(), kMaxKeySize);
    ASSERT_EQ(decode_base64_key(Base64Key(key.view()).view()).value_or(Bytes()).view(), key.view());
    for (const Verb verb : {Verb::get, Verb::add, Verb::remove, Verb::incr, Verb::inspect}) {
      const Bytes value = carries_value(verb) ? key : Bytes();
      ASSERT_EQ(wire::problem_forwarding({.verb = verb, .key = key, .value = value}), "");
    }
  }
  EXPECT_GT(Base64Key(random_bytes(kMaxBase64KeySize + 1)).view().size(), kMaxKeySize);
}

TEST(Lifetime, BeyondThirtyDaysItIsAUnixTime) {
  constexpr std::int64_t kNow = 1'700'000'000;
  EXPECT_EQ(seconds_left(0, kNow), std::nullopt);
  EXPECT_EQ(ttl_lasting(0, kNow), -1);
  EXPECT_EQ(ttl_lasting(kMaxRelativeTtl + 1, kNow), kNow + kMaxRelativeTtl + 1);
  for (const std::int64_t seconds : {1, kMaxRelativeTtl, kMaxRelativeTtl + 1}) {
    EXPECT_EQ(seconds_left(ttl_lasting(seconds, kNow), kNow), seconds);
  }
}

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

TEST(UdpFrame, ARequestIsOneDatagramWithAPayload) {
  const std::string datagram = "\x12\x34\0\0\0\1\0\0get k\r\n"s;
  const UdpRequest request = parse_udp_request(datagram).value_or(UdpRequest{});
  EXPECT_EQ(request.id, 0x1234);
  EXPECT_EQ(request.payload, "get k\r\n");
  for (const std::string& dropped :
       {""s, datagram.substr(0, 8), "\0\1\0\0\0\2\0\0get k\r\n"s, "\0\1\0\0\0\0\0\0get k\r\n"s}) {
    EXPECT_FALSE(parse_udp_request(dropped));
  }
}

TEST(UdpFrame, AReplyIsSplitAsMemcachedSplitsIt) {
  for (const auto& [size, total] : {std::pair{0, 0}, {1, 1}, {1392, 1}, {1393, 2}, {100'000, 72}}) {
    const std::string reply = random_bytes(size);
    const std::vector<std::string> datagrams = split_udp_reply(0x1234, reply);
    ASSERT_EQ(datagrams.size(), total);
    for (int place = 0; place < total; ++place) {
      const std::string header = {
          0x12, 0x34, 0, static_cast<char>(place), 0, static_cast<char>(total), 0, 0};
      EXPECT_EQ(datagrams[place], header + reply.substr(place * 1392, 1392));
    }
  }
}

TEST(Release, IsReadFromAVersion) {
  EXPECT_EQ(Release::of("1.6.45"), (Release{1, 6, 45}));
  EXPECT_EQ(Release::of("1.5.22-rc1 Ubuntu").text(), "1.5.22");
  EXPECT_LT(Release::of("1.6.9"), Release::of("1.6.10"));
  for (const char* odd : {"", "1.6", "mcrouter 41.0.0", "300.0.0", "0.0.0"}) {
    EXPECT_EQ(Release::of(odd), kBaseRelease) << odd;
  }
}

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
