#include "proxy/protocol/server_meta.hpp"

#include <limits>

#include "proxy/protocol/words.hpp"

namespace keyway::protocol {
namespace {

char storage_mode(Verb verb) {
  switch (verb) {
    case Verb::add:
      return 'E';
    case Verb::replace:
      return 'R';
    case Verb::append:
      return 'A';
    case Verb::prepend:
      return 'P';
    default:
      return 'S';
  }
}

template <typename Number>
bool read_into(Number& field, std::string_view token) {
  const auto number = strict_number<Number>(token);
  field = number.value_or(0);
  return number.has_value();
}

bool read_ttl(Reply& reply, std::string_view token) {
  std::int64_t seconds = 0;
  if (!read_into(seconds, token)) return false;
  // memcached prints the lifetime of an item that has just expired as a wrapped-around number.
  const bool wrapped = seconds < kForever || seconds > std::numeric_limits<std::int32_t>::max();
  reply.ttl = wrapped ? 0 : static_cast<std::int32_t>(seconds);
  return true;
}

bool read_flag(char flag, std::string_view token, Reply& reply) {
  switch (flag) {
    case 'f':
      return read_into(reply.flags, token);
    case 'c':
      return read_into(reply.cas, token);
    case 't':
      return read_ttl(reply, token);
    default:
      return true;
  }
}

std::optional<Status> status_of(std::string_view code) {
  // Releases before 1.6.10 say OK for HD.
  if (code == "VA" || code == "HD" || code == "OK") return Status::ok;
  if (code == "EN" || code == "NF") return Status::not_found;
  if (code == "NS") return Status::not_stored;
  if (code == "EX") return Status::exists;
  return std::nullopt;
}

}  // namespace

void encode_meta(const Command& command, std::uint32_t serial, buffer::OutputBuffer& output) {
  const Verb verb = command.verb;
  const std::string_view key = command.key.view();
  if (carries_value(verb)) {
    output << "ms " << key << ' ' << command.value.size() << " M" << storage_mode(verb) << " F"
           << command.flags;
  } else if (is_arithmetic(verb)) {
    output << "ma " << key << (verb == Verb::incr ? " MI" : " MD") << " v D" << command.delta;
  } else if (verb == Verb::remove) {
    output << "md " << key;
  } else {
    output << "mg " << key << (verb == Verb::get && command.wants.value ? " f v" : " f");
  }
  if (command.ttl) output << " T" << *command.ttl;
  if (command.cas) output << " C" << *command.cas;
  if (command.wants.cas) output << " c";
  if (command.wants.ttl) output << " t";
  output << " O" << serial << kEndOfLine;
  if (carries_value(verb)) output << command.value << kEndOfLine;
}

std::optional<MetaHeader> parse_meta_header(std::string_view code, std::string_view rest,
                                            std::uint32_t serial, Reply& reply) {
  const auto status = status_of(code);
  if (!status) return std::nullopt;
  MetaHeader header{.status = *status};
  if (code == "VA") {
    header.value_size = strict_number<std::uint32_t>(take_word(rest));
    if (!header.value_size) return std::nullopt;
  }
  // Older releases leave the opaque token off a miss.
  bool ours = code == "EN";
  for (std::string_view word = take_word(rest); !word.empty(); word = take_word(rest)) {
    if (word[0] == 'O') ours = strict_number<std::uint32_t>(word.substr(1)) == serial;
    if (!read_flag(word[0], word.substr(1), reply)) return std::nullopt;
  }
  return ours ? std::optional(header) : std::nullopt;
}

}  // namespace keyway::protocol
