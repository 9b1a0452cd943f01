#include "tests/unit/protocol/support/wire.hpp"

#include <algorithm>
#include <limits>

#include <fmt/core.h>

#include "proxy/protocol/wire/big_endian.hpp"

namespace keyway::protocol::wire {
namespace {

template <typename Number>
std::string text_of(const std::optional<Number>& number) {
  return number ? std::to_string(*number) : "-";
}

std::string letters(std::string_view names, std::initializer_list<bool> bits) {
  std::string text;
  for (const bool bit : bits) text += bit ? names[text.size()] : '-';
  return text;
}

std::string bytes_of(Magic magic, const Packet& packet) {
  buffer::OutputBuffer output;
  BinaryPacket{magic, packet.opcode, packet.status, kSerial, packet.cas}.write(
      output, packet.extras, packet.key, Bytes::copy_of(packet.value));
  return output.take_all();
}

/// What a command does, less what it asks to be told and the ways of saying "as usual".
std::string effect_of(Command command) {
  command.wants = {};
  if (command.verb == Verb::touch) command.verb = Verb::get;
  if (carries_value(command.verb) || command.verb == Verb::flush) {
    command.ttl = command.ttl.value_or(0);
  }
  return describe(command);
}

/// Reads `bytes` as a server would. They must make one command, and leave it ready for `probe`.
std::optional<Command> only_command(const std::string& bytes, const std::string& probe) {
  const CodecSettings settings{.max_value = std::numeric_limits<std::size_t>::max()};
  const Session session = serve({bytes, probe}, settings, [](const Command&) { return Reply{}; });
  if (session.closed || session.most_held > 0 || session.routed.size() != 2 ||
      session.routed[1].key.view() != "probe") {
    return std::nullopt;
  }
  return session.routed[0];
}

}  // namespace

Pieces split_at(std::string_view bytes, std::size_t position) {
  return {bytes.substr(0, position), bytes.substr(position)};
}

Pieces in_pieces_of(std::string_view bytes, std::size_t size) {
  Pieces pieces;
  for (std::size_t at = 0; at < bytes.size(); at += size) pieces.push_back(bytes.substr(at, size));
  return pieces;
}

std::string describe(const Command& command) {
  const Wants wants = command.wants;
  return fmt::format(
      "{} <{}> <{}> F{} T{} C{} D{} N{} R{} J{} {}{}{}", name_of(command.verb), command.key.view(),
      command.value.view(), command.flags, text_of(command.ttl), text_of(command.cas),
      command.delta, text_of(command.vivify), text_of(command.recache), command.initial,
      letters("vctshmIu", {wants.value, wants.cas, wants.ttl, wants.size, wants.history,
                           wants.marks, command.invalidate, command.no_bump}),
      command.empties ? " x" : "", command.new_cas ? " E" + text_of(command.new_cas) : "");
}

std::string describe(const Reply& reply) {
  const Marks marks = reply.marks;
  return fmt::format(
      "status {} <{}> f{} t{} s{} l{} c{} number {} {}", static_cast<int>(reply.status),
      reply.value.view(), reply.flags, reply.ttl, reply.size, reply.idle_seconds, reply.cas,
      reply.number, letters("WZXh", {marks.won, marks.claimed, marks.stale, reply.fetched_before}));
}

std::string request(const Packet& packet) { return bytes_of(Magic::request, packet); }
std::string response(const Packet& packet) { return bytes_of(Magic::response, packet); }

std::string ttl_extras(std::uint32_t ttl) { return std::string(BigEndian(ttl).view()); }

std::string store_extras(std::uint32_t flags, std::uint32_t ttl) {
  return std::string(BigEndian(flags, ttl).view());
}

std::string counter_extras(std::uint64_t delta, std::uint64_t initial, std::uint32_t ttl) {
  return std::string(BigEndian(delta, initial, ttl).view());
}

std::string Session::summary() const {
  std::string text = output + (closed ? "\nclosed" : "\nopen");
  for (const Command& command : routed) text += '\n' + describe(command);
  return text;
}

Session serve(const Pieces& pieces, const CodecSettings& settings, const Router& router) {
  Session session;
  std::unique_ptr<ClientCodec> codec;
  buffer::InputBuffer input;
  buffer::OutputBuffer output;
  const auto serve_one = [&] {
    Request next;
    Reply reply;
    if (!codec->decode(input, next, reply)) return false;
    if (next.handling == Request::Handling::route) {
      reply = router(session.routed.emplace_back(next.command));
    }
    codec->encode(next, reply, output);
    session.closed = next.handling == Request::Handling::quit;
    return !session.closed;
  };
  for (const std::string_view piece : pieces) {
    if (piece.empty()) continue;
    if (!codec) codec = make_client_codec(piece.front(), settings);
    input.append(piece);
    while (serve_one()) continue;
    if (session.closed) break;
    session.most_held = std::max(session.most_held, input.data().size());
    input.compact();
  }
  session.output = output.take_all();
  return session;
}

std::string encoded(const ServerCodec& codec, const Command& command) {
  buffer::OutputBuffer output;
  codec.encode(command, kSerial, output);
  return output.take_all();
}

std::string Answer::summary() const {
  if (parsed == Parsed::reply) return fmt::format("{} in {} bytes", describe(reply), consumed);
  if (parsed == Parsed::disruptive_error) return "disruptive " + describe(reply);
  if (parsed == Parsed::stray_error) return "stray";
  return parsed == Parsed::garbage ? "garbage" : "incomplete";
}

Answer read_answer(const ServerCodec& codec, const Command& command,
                   const std::function<std::string_view()>& next) {
  buffer::InputBuffer input;
  std::size_t received = 0;
  std::optional<Reply> item;
  while (true) {
    ServerReply piece;
    const Parsed parsed = codec.parse(command, kSerial, input, piece);
    if (parsed == Parsed::item) {
      if (item || piece.key != command.key.view()) return {Parsed::garbage};
      item = piece.reply;
    } else if (parsed != Parsed::incomplete) {
      return {parsed, item.value_or(piece.reply), received - input.data().size()};
    } else {
      input.compact();
      const std::string_view more = next();
      if (more.empty()) return {};
      input.append(more);
      received += more.size();
    }
  }
}

Answer read_answer(const ServerCodec& codec, const Command& command, const Pieces& pieces) {
  auto next = pieces.begin();
  return read_answer(codec, command, [&] {
    while (next != pieces.end() && next->empty()) ++next;
    return next == pieces.end() ? std::string_view() : *next++;
  });
}

std::string problem_forwarding(const Command& command) {
  const std::string text = encoded(text_server_codec(), command);
  const auto from_text = only_command(text, "get probe\r\n");
  if (!from_text || effect_of(*from_text) != effect_of(command)) {
    return describe(command) + " went as " + text;
  }

  const std::string binary = encoded(binary_server_codec(), command);
  if (binary == request({Opcode::noop, {}, {}, {}, BinaryHeader::read(binary).cas})) return {};
  const auto from_binary = only_command(binary, request({Opcode::get, "probe"}));
  const bool same = from_binary && from_binary->verb == command.verb &&
                    from_binary->key.view() == command.key.view() &&
                    from_binary->value.view() == command.value.view() &&
                    from_binary->cas.has_value() == command.cas.has_value();
  return same ? "" : describe(command) + " went as another binary command";
}

}  // namespace keyway::protocol::wire
