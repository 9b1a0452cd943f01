#include "proxy/protocol/client/udp_frame.hpp"

#include "proxy/protocol/wire/big_endian.hpp"
#include "proxy/protocol/wire/binary_packet.hpp"

namespace keyway::protocol {

std::optional<UdpRequest> parse_udp_request(std::string_view datagram) {
  if (datagram.size() <= kUdpHeaderSize) return std::nullopt;
  std::string_view header = datagram;
  const auto id = take_big_endian<std::uint16_t>(header);
  header.remove_prefix(sizeof(std::uint16_t));  // memcached ignores the place.
  if (take_big_endian<std::uint16_t>(header) != 1) return std::nullopt;
  return UdpRequest{id, datagram.substr(kUdpHeaderSize)};
}

std::vector<std::string> split_udp_reply(std::uint16_t id, std::string_view reply) {
  if (reply.size() > kMaxUdpReply) return {};
  constexpr std::uint16_t kReserved = 0;
  const auto total =
      static_cast<std::uint16_t>((reply.size() + kUdpPayloadSize - 1) / kUdpPayloadSize);
  std::vector<std::string> datagrams(total);
  for (std::uint16_t place = 0; place < total; ++place) {
    datagrams[place]
        .append(BigEndian(id, place, total, kReserved).view())
        .append(reply.substr(place * kUdpPayloadSize, kUdpPayloadSize));
  }
  return datagrams;
}

std::string udp_reply_too_large(std::string_view request) {
  constexpr std::string_view kReason = "reply too large for UDP";
  buffer::OutputBuffer output;
  if (request.size() >= BinaryHeader::kSize && request[0] == static_cast<char>(Magic::request)) {
    const BinaryHeader header = BinaryHeader::read(request);
    const BinaryPacket packet{.magic = Magic::response,
                              .opcode = header.opcode,
                              .status = BinaryStatus::internal_error,
                              .opaque = header.opaque};
    packet.write(output, {}, {}, buffer::Bytes::literal(kReason));
  } else {
    output << "SERVER_ERROR " << kReason << "\r\n";
  }
  return output.take_all();
}

}  // namespace keyway::protocol
