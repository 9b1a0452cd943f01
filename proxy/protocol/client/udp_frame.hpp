#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

// Each datagram starts with four 16-bit numbers: the request's id, this datagram's place in the
// message, how many datagrams the message has, and a reserved number.
namespace keyway::protocol {

inline constexpr std::size_t kUdpHeaderSize = 8;
inline constexpr std::size_t kUdpDatagramSize = 1400;  ///< Of a reply's, header included.
inline constexpr std::size_t kUdpPayloadSize = kUdpDatagramSize - kUdpHeaderSize;
inline constexpr std::size_t kMaxUdpReply = 0xffff * kUdpPayloadSize;

struct UdpRequest {
  std::uint16_t id = 0;
  std::string_view payload;  ///< Within the datagram, and never empty.
};

/// Empty for what memcached drops: a datagram with no payload, or part of a longer request.
std::optional<UdpRequest> parse_udp_request(std::string_view datagram);

/// The datagrams that carry `reply`: none if it is empty, or longer than `kMaxUdpReply`.
std::vector<std::string> split_udp_reply(std::uint16_t id, std::string_view reply);

/// What is sent in place of a reply that is over the cap, in the protocol of `request`. A binary
/// error answers the first packet, as a client reads replies in order.
std::string udp_reply_too_large(std::string_view request);

}  // namespace keyway::protocol
