#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/protocol/client/codec.hpp"
#include "proxy/protocol/server/codec.hpp"
#include "proxy/protocol/wire/binary_packet.hpp"

// Ways to drive the codecs, shared by the unit tests and the fuzz targets.
namespace keyway::protocol::wire {

using Pieces = std::vector<std::string_view>;

Pieces split_at(std::string_view bytes, std::size_t position);
Pieces in_pieces_of(std::string_view bytes, std::size_t size);

/// Every field, for comparing and for failure messages.
std::string describe(const Command& command);
std::string describe(const Reply& reply);

struct Packet {
  Opcode opcode = Opcode::noop;
  std::string key;
  std::string extras;
  std::string value;
  std::uint64_t cas = 0;
  BinaryStatus status = BinaryStatus::ok;
};

inline constexpr std::uint32_t kSerial = 7;  ///< The opaque of every packet and server command.

std::string request(const Packet& packet);
std::string response(const Packet& packet);
std::string ttl_extras(std::uint32_t ttl);
std::string store_extras(std::uint32_t flags = 0, std::uint32_t ttl = 0);
std::string counter_extras(std::uint64_t delta, std::uint64_t initial, std::uint32_t ttl);

using Router = std::function<Reply(const Command&)>;

struct Session {
  std::string output;
  std::vector<Command> routed;
  bool closed = false;
  std::size_t most_held = 0;  ///< The most input that was left waiting for more.

  /// The same text for two sessions that did the same.
  [[nodiscard]] std::string summary() const;
};

/// Serves a client that sends `pieces`, with the codec that its first byte selects.
Session serve(const Pieces& pieces, const CodecSettings& settings, const Router& router);

std::string encoded(const ServerCodec& codec, const Command& command);

struct Answer {
  Parsed parsed = Parsed::incomplete;  ///< Never `item`: a classic get is read up to its `END`.
  Reply reply;
  std::size_t consumed = 0;

  [[nodiscard]] std::string summary() const;
};

/// Reads the answer to `command` from the pieces that `next` gives, until it gives an empty one.
Answer read_answer(const ServerCodec& codec, const Command& command,
                   const std::function<std::string_view()>& next);
Answer read_answer(const ServerCodec& codec, const Command& command, const Pieces& pieces);

/// Empty if, in each server protocol, `command` becomes exactly one well-formed command that
/// does the same to the same item. Otherwise it says what went wrong.
std::string problem_forwarding(const Command& command);

}  // namespace keyway::protocol::wire
