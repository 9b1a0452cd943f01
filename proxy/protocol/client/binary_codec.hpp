#pragma once

#include <cstddef>
#include <string_view>

#include "proxy/protocol/client/auth_state.hpp"
#include "proxy/protocol/client/binary_requests.hpp"
#include "proxy/protocol/client/codec.hpp"

namespace keyway::protocol {

/// The binary protocol. Like memcached, the codec ends the connection after a malformed packet.
class BinaryCodec final : public ClientCodec {
 public:
  explicit BinaryCodec(const CodecSettings& settings)
      : max_value_(settings.max_value), auth_(settings.authenticate) {}

  bool decode(buffer::InputBuffer& input, Request& request, Reply& reply) override;
  void encode(const Request& request, const Reply& reply, buffer::OutputBuffer& output) override;

 private:
  enum class Verdict : std::uint8_t {
    serve,
    log_in,
    too_large,
    unknown,
    // The connection ends after the verdicts below.
    lengths_disagree,
    malformed,
    unauthenticated,
    too_much_before_login,
  };

  [[nodiscard]] Verdict judge(const BinaryHeader& header, const BinaryForm* form) const;
  static void hang_up(Verdict verdict, Request& request, Reply& reply);
  Reply log_in(const BinaryHeader& header, std::string_view packet);

  std::size_t max_value_;
  AuthState auth_;
  std::size_t bytes_to_discard_ = 0;
  bool awaiting_sasl_step_ = false;
};

}  // namespace keyway::protocol
