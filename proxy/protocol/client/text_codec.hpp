#pragma once

#include <optional>
#include <string_view>

#include "proxy/protocol/client/auth_state.hpp"
#include "proxy/protocol/client/codec.hpp"
#include "proxy/protocol/client/repeated_meta_get.hpp"

namespace keyway::protocol {

/// The text protocol, classic and meta. The codec follows memcached in what it accepts, in how it
/// words an error, and in where it takes the next command to start after an error.
class TextCodec final : public ClientCodec {
 public:
  static constexpr std::size_t kMaxLine = std::size_t{8} * 1024;
  static constexpr std::size_t kMaxGetLine = std::size_t{4} * 1024 * 1024;

  explicit TextCodec(const CodecSettings& settings)
      : max_value_(settings.max_value), auth_(settings.authenticate) {}

  bool decode(buffer::InputBuffer& input, Request& request, Reply& reply) override;
  [[nodiscard]] bool has_more() const override { return !get_.keys.empty(); }
  void encode(const Request& request, const Reply& reply, buffer::OutputBuffer& output) override;

 private:
  /// The get whose keys are being handed out.
  struct Get {
    Bytes keys;
    std::optional<std::int32_t> ttl;
    bool wants_cas = false;
  };

  bool decode_in_full(buffer::InputBuffer& input, Request& request, Reply& reply);
  bool skip_discarded(buffer::InputBuffer& input);
  void begin_get(std::string_view name, const Bytes& arguments, Request& request, Reply& reply);
  void next_key(Request& request);
  bool decode_line(buffer::InputBuffer& input, std::string_view line, std::size_t line_size,
                   Request& request, Reply& reply);
  void encode_get(const Request& request, const Reply& reply, buffer::OutputBuffer& output);

  std::size_t max_value_;
  AuthState auth_;
  Get get_;
  RepeatedMetaGet repeated_get_;  ///< Has nothing before the client has logged in.
  std::size_t searched_ = 0;      ///< Input known to hold no end of line.
  std::size_t bytes_to_discard_ = 0;
  bool discarding_line_ = false;
  bool get_had_answer_ = false;
};

}  // namespace keyway::protocol
