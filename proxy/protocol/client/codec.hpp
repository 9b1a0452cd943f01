#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <string_view>

#include "proxy/buffer/input_buffer.hpp"
#include "proxy/buffer/output_buffer.hpp"
#include "proxy/protocol/message/command.hpp"
#include "proxy/protocol/message/reply.hpp"

namespace keyway::protocol {

/// The letters of the meta flags that ask for something in the reply, in the order sent. Zeros
/// fill the rest.
using ReturnedFlags = std::array<char, 8>;

/// One unit of a client's work. A get of many keys is a run of requests, one for each key.
struct Request {
  enum class Handling : std::uint8_t {
    route,   ///< The servers answer `command`.
    answer,  ///< `reply` is the answer. For `version`, the request queue adds the text.
    quit,    ///< `reply` is the answer, and the connection ends after it.
  };

  /// What the codec has to remember in order to encode the reply.
  struct ReplyFormat {
    Bytes flags;  ///< Of a meta command, as they were sent, if the reply needs one of their tokens.
    ReturnedFlags returned{};  ///< Of a meta command.
    std::uint32_t opaque = 0;  ///< Of a binary request.
    bool quiet : 1 = false;
    bool more_keys_follow : 1 = false;  ///< More keys of the same get follow.
    /// The value was too large to take in. `command` removes the old value, as memcached would.
    bool oversize : 1 = false;
    bool meta : 1 = false;
    bool has_token : 1 = false;  ///< A meta get's `C` names a value that the client has already.
    /// ElastiCache's `config get cluster`. The request queue adds the list of nodes.
    bool cluster_config : 1 = false;
    bool base64 : 1 = false;  ///< The key came as base64, and goes back as base64.
    std::uint8_t opcode = 0;  ///< Of a binary request.
  };

  Command command;
  [[no_unique_address]] ReplyFormat format;  ///< `handling` takes its padding.
  Handling handling = Handling::route;

  void answer(Reply& reply, Reply with) {
    handling = Handling::answer;
    reply = std::move(with);
  }

  void quit(Reply& reply, Reply with) {
    handling = Handling::quit;
    reply = std::move(with);
  }

  /// For a store whose value is too large.
  void remove_instead(Bytes key) {
    command = {.verb = Verb::remove, .key = std::move(key)};
    format.oversize = true;
  }
};

/// One connection's protocol: bytes to requests, and their replies back to bytes.
class ClientCodec {
 public:
  virtual ~ClientCodec() = default;

  /// Fills a new `request`, and `reply` too unless it is to be routed. Returns false, with both
  /// untouched, when more input is needed. Whatever is routed is valid in full.
  virtual bool decode(buffer::InputBuffer& input, Request& request, Reply& reply) = 0;

  /// Whether `decode` has a request to give without more input.
  [[nodiscard]] virtual bool has_more() const { return false; }

  /// Is called for every request, in order.
  virtual void encode(const Request& request, const Reply& reply, buffer::OutputBuffer& output) = 0;
};

using Authenticator = std::function<bool(std::string_view user, std::string_view password)>;

struct CodecSettings {
  std::size_t max_value = 0;
  /// If set, nothing is served until this function has accepted a user and password. Until then
  /// each request is a `Verb::login` that is answered already, and holds no secret.
  Authenticator authenticate;
};

/// The codec for a client whose input starts with `first_byte`. `settings` must outlive the codec.
std::unique_ptr<ClientCodec> make_client_codec(char first_byte, const CodecSettings& settings);

}  // namespace keyway::protocol
