#include "proxy/protocol/wire/binary_packet.hpp"

#include <cassert>

#include "proxy/protocol/wire/big_endian.hpp"

namespace keyway::protocol {

BinaryHeader BinaryHeader::read(std::string_view bytes) {
  assert(bytes.size() >= kSize);
  BinaryHeader header{};
  header.magic = Magic{take_big_endian<std::uint8_t>(bytes)};
  header.opcode = Opcode{take_big_endian<std::uint8_t>(bytes)};
  header.key_size = take_big_endian<std::uint16_t>(bytes);
  header.extras_size = take_big_endian<std::uint8_t>(bytes);
  bytes.remove_prefix(1);  // The data type, which memcached ignores.
  header.status = BinaryStatus{take_big_endian<std::uint16_t>(bytes)};
  header.body_size = take_big_endian<std::uint32_t>(bytes);
  header.opaque = take_big_endian<std::uint32_t>(bytes);
  header.cas = take_big_endian<std::uint64_t>(bytes);
  return header;
}

void BinaryPacket::write(buffer::OutputBuffer& output, std::string_view extras,
                         std::string_view key, const buffer::Bytes& value) const {
  constexpr std::uint8_t kRawBytes = 0;
  const BigEndian header(
      static_cast<std::uint8_t>(magic), static_cast<std::uint8_t>(opcode),
      static_cast<std::uint16_t>(key.size()), static_cast<std::uint8_t>(extras.size()), kRawBytes,
      static_cast<std::uint16_t>(status),
      static_cast<std::uint32_t>(extras.size() + key.size() + value.size()), opaque, cas);
  output << header.view() << extras << key << value;
}

}  // namespace keyway::protocol
