#include <limits>
#include <string>

#include "proxy/protocol/message/release.hpp"
#include "proxy/protocol/message/ttl.hpp"
#include "proxy/protocol/server/codec.hpp"
#include "proxy/protocol/server/limits.hpp"
#include "proxy/protocol/wire/big_endian.hpp"
#include "proxy/protocol/wire/binary_packet.hpp"
#include "proxy/protocol/wire/words.hpp"

namespace keyway::protocol {
namespace {

constexpr std::string_view kInexpressible =
    "this needs meta commands, and the server speaks only the binary protocol";

bool is_expressible(const Command& command) {
  if (newer_flag_of(command)) return false;
  if (is_arithmetic(command.verb)) return !command.ttl;
  return command.verb != Verb::inspect && !command.vivify && !command.recache &&
         !command.invalidate && !command.wants.history;
}

Opcode opcode_for(const Command& command) {
  if (!is_expressible(command)) return Opcode::noop;
  switch (command.verb) {
    case Verb::get:
      return command.ttl ? Opcode::gat : Opcode::get;
    case Verb::set:
      return Opcode::set;
    case Verb::add:
      return Opcode::add;
    case Verb::replace:
      return Opcode::replace;
    case Verb::append:
      return Opcode::append;
    case Verb::prepend:
      return Opcode::prepend;
    case Verb::remove:
      return Opcode::remove;
    case Verb::touch:
      return command.wants.size ? Opcode::gat : Opcode::touch;
    case Verb::incr:
      return Opcode::incr;
    case Verb::decr:
      return Opcode::decr;
    case Verb::flush:
      return Opcode::flush;
    case Verb::stats:
      return Opcode::stats;
    case Verb::version:
      return Opcode::version;
    case Verb::login:
      return Opcode::sasl_auth;
    default:
      return Opcode::noop;
  }
}

/// The token that has the effect which `command.cas` has in the text protocol.
std::uint64_t cas_for(const Command& command) {
  if (!command.cas || command.verb == Verb::add) return 0;
  // In the binary protocol zero means "whatever is stored", but in the text protocol these three
  // commands take zero for a mismatch.
  const bool zero_fails =
      command.verb == Verb::set || command.verb == Verb::replace || command.verb == Verb::remove;
  return *command.cas == 0 && zero_fails ? std::numeric_limits<std::uint64_t>::max() : *command.cas;
}

void encode_request(const Command& command, std::uint32_t serial, buffer::OutputBuffer& output) {
  const BinaryPacket packet{
      .opcode = opcode_for(command), .opaque = serial, .cas = cas_for(command)};
  const std::string_view key = command.key.view();
  const std::uint32_t ttl = to_binary_ttl(command.ttl.value_or(0));
  switch (packet.opcode) {
    case Opcode::get:
    case Opcode::remove:
    case Opcode::stats:
      return packet.write(output, {}, key);
    case Opcode::gat:
    case Opcode::touch:
      return packet.write(output, BigEndian(ttl).view(), key);
    case Opcode::set:
    case Opcode::add:
    case Opcode::replace:
      return packet.write(output, BigEndian(command.flags, ttl).view(), key, command.value);
    case Opcode::append:
    case Opcode::prepend:
      return packet.write(output, {}, key, command.value);
    case Opcode::incr:
    case Opcode::decr: {
      const std::uint32_t new_ttl = command.vivify ? to_binary_ttl(*command.vivify) : kDoNotCreate;
      return packet.write(output, BigEndian(command.delta, command.initial, new_ttl).view(), key);
    }
    case Opcode::flush:
      return packet.write(output, BigEndian(ttl).view());
    case Opcode::sasl_auth: {
      constexpr std::string_view kNul("\0", 1);
      return packet.write(output, {}, kSaslMechanism,
                          Bytes::join({kNul, key, kNul, command.value.view()}));
    }
    default:
      return packet.write(output);
  }
}

/// What the text protocol would have said. Empty if memcached closes the connection after it.
std::optional<Status> status_of(const Command& command, BinaryStatus status) {
  switch (status) {
    case BinaryStatus::not_found:
      return command.verb == Verb::replace && !command.cas ? Status::not_stored : Status::not_found;
    case BinaryStatus::exists:
      return command.verb == Verb::add ? Status::not_stored : Status::exists;
    case BinaryStatus::not_stored:
      return Status::not_stored;
    case BinaryStatus::not_numeric:
      return Status::not_numeric;
    case BinaryStatus::too_large:
      return Status::too_large;
    case BinaryStatus::unknown_command:
      return Status::unknown_command;
    case BinaryStatus::invalid:
      return std::nullopt;
    case BinaryStatus::auth_error:
      if (command.verb == Verb::login || command.verb == Verb::flush) return Status::client_error;
      return std::nullopt;
    default:
      return Status::server_error;
  }
}

/// Text from a server may be repeated to a text client, where it must stay on one line.
bool fits_a_line(std::string_view text) {
  return text.size() < kMaxServerLine && text.find('\n') == std::string_view::npos;
}

class ResponseParser {
 public:
  ResponseParser(const Command& command, std::uint32_t serial, buffer::InputBuffer& input,
                 Reply& reply)
      : command_(command), serial_(serial), input_(input), reply_(reply) {}

  Parsed parse() {
    if (const Parsed next = next_packet(); next != Parsed::reply) return next;
    if (header_.status != BinaryStatus::ok) return failure();
    if (!is_expressible(command_)) {
      reply_ = Reply::of(Status::server_error, kInexpressible);
      return finish(Status::server_error);
    }
    return command_.verb == Verb::stats ? stats() : success();
  }

 private:
  /// Gives `reply` once a whole packet that answers the command is in `packet_`.
  Parsed next_packet() {
    const std::string_view data = input_.data().substr(size_);
    if (data.empty()) return Parsed::incomplete;
    if (data.front() != static_cast<char>(Magic::response)) return Parsed::garbage;
    if (data.size() < BinaryHeader::kSize) return Parsed::incomplete;
    header_ = BinaryHeader::read(data);
    const std::size_t most = has_key(command_.verb) ? kMaxServerItem : kMaxServerStats;
    if (header_.opcode != opcode_for(command_) || header_.opaque != serial_ || !header_.adds_up() ||
        size_ + header_.value_size() > most) {
      return Parsed::garbage;
    }
    size_ += header_.packet_size();
    if (data.size() < header_.packet_size()) {
      input_.expect(size_);
      return Parsed::incomplete;
    }
    packet_ = data.substr(0, header_.packet_size());
    return Parsed::reply;
  }

  Parsed finish(Status status) {
    reply_.status = status;
    input_.consume(size_);
    return Parsed::reply;
  }

  Parsed with_text(Status status) {
    if (!fits_a_line(header_.value(packet_))) return Parsed::garbage;
    reply_.value = input_.slice(header_.value(packet_));
    return finish(status);
  }

  Parsed failure() {
    const auto status = status_of(command_, header_.status);
    if (!status) return Parsed::garbage;
    return Reply::of(*status).has_result() ? finish(*status) : with_text(*status);
  }

  Parsed success() {
    const Verb verb = command_.verb;
    if (verb == Verb::version) return with_text(Status::ok);
    std::string_view extras = header_.extras(packet_);
    std::string_view value = header_.value(packet_);
    if (verb == Verb::get || verb == Verb::touch) {
      if (extras.size() != sizeof reply_.flags) return Parsed::garbage;
      reply_.flags = take_big_endian<std::uint32_t>(extras);
      if (command_.wants.size) reply_.size = value.size();
      if (verb == Verb::get && command_.wants.value) reply_.value = input_.slice(value);
    } else if (is_arithmetic(verb)) {
      if (value.size() != sizeof reply_.number) return Parsed::garbage;
      reply_.number = take_big_endian<std::uint64_t>(value);
    }
    reply_.cas = header_.cas;
    if (command_.wants.ttl) reply_.ttl = kUnknownTtl;
    return finish(Status::ok);
  }

  /// One packet for each figure, and then one with no key.
  Parsed stats() {
    std::string lines;
    while (header_.key_size > 0) {
      const std::string_view name = header_.key(packet_);
      const std::string_view value = header_.value(packet_);
      if (!fits_a_line(name) || !fits_a_line(value)) return Parsed::garbage;
      lines.append("STAT ").append(name).append(" ").append(value).append(kEndOfLine);
      if (const Parsed next = next_packet(); next != Parsed::reply) return next;
    }
    reply_.value = Bytes::copy_of(lines);
    return finish(Status::ok);
  }

  const Command& command_;
  std::uint32_t serial_;
  buffer::InputBuffer& input_;
  Reply& reply_;
  BinaryHeader header_{};
  std::string_view packet_;
  std::size_t size_ = 0;  ///< Of what has been parsed.
};

class BinaryServerCodec final : public ServerCodec {
 public:
  [[nodiscard]] bool is_classic_get(const Command& /*command*/) const override { return false; }

  void encode(const Command& command, std::uint32_t serial,
              buffer::OutputBuffer& output) const override {
    encode_request(command, serial, output);
  }

  Parsed parse(const Command& command, std::uint32_t serial, buffer::InputBuffer& input,
               ServerReply& parsed) const override {
    return ResponseParser(command, serial, input, parsed.reply).parse();
  }
};

}  // namespace

const ServerCodec& binary_server_codec() {
  static constexpr BinaryServerCodec kCodec;
  return kCodec;
}

}  // namespace keyway::protocol
