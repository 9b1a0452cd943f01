#include "proxy/protocol/client_codec.hpp"

#include "proxy/protocol/text_codec.hpp"

namespace keyway::protocol {

std::unique_ptr<ClientCodec> make_client_codec(char /*first_byte*/, const CodecSettings& settings) {
  return std::make_unique<TextCodec>(settings.max_value);
}

}  // namespace keyway::protocol
