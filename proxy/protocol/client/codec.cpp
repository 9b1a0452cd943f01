#include "proxy/protocol/client/codec.hpp"

#include "proxy/protocol/client/binary_codec.hpp"
#include "proxy/protocol/client/text_codec.hpp"

namespace keyway::protocol {

std::unique_ptr<ClientCodec> make_client_codec(char first_byte, const CodecSettings& settings) {
  if (first_byte == static_cast<char>(Magic::request))
    return std::make_unique<BinaryCodec>(settings);
  return std::make_unique<TextCodec>(settings);
}

}  // namespace keyway::protocol
