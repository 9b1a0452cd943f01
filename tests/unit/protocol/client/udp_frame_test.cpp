#include "proxy/protocol/client/udp_frame.hpp"

#include <gtest/gtest.h>

#include "tests/unit/protocol/support/random_bytes.hpp"

namespace keyway::protocol {
namespace {

using namespace std::string_literals;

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

}  // namespace
}  // namespace keyway::protocol
