#include "proxy/protocol/server/meta.hpp"

#include <array>
#include <limits>

#include "proxy/protocol/wire/words.hpp"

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

bool take_ttl(Cursor& line, Reply& reply) {
  const bool is_negative = line.take('-');
  std::uint64_t seconds = 0;
  if (!line.take_number(seconds)) return false;
  // memcached prints the lifetime of an item that has just expired as a wrapped-around number.
  const bool wrapped = is_negative || seconds > std::numeric_limits<std::int32_t>::max();
  reply.ttl = wrapped ? 0 : static_cast<std::int32_t>(seconds);
  if (is_negative && seconds == 1) reply.ttl = kForever;
  return true;
}

/// Passes a flag other than O, with its token. False if the token is malformed.
bool take_flag(Cursor& line, Reply& reply) {
  if (line.take('f')) return line.take_number(reply.flags);
  if (line.take('c')) return line.take_number(reply.cas);
  if (line.take('t')) return take_ttl(line, reply);
  if (line.take('s')) return line.take_number(reply.size);
  if (line.take('l')) return line.take_number(reply.idle_seconds);
  if (line.take('h')) {
    reply.fetched_before = line.take('1');
    return reply.fetched_before || line.take('0');
  }
  reply.marks.won |= line.peek() == 'W';
  reply.marks.claimed |= line.peek() == 'Z';
  reply.marks.stale |= line.peek() == 'X';
  line.take_token();
  return true;
}

bool is_fetch(Verb verb) { return verb == Verb::get || verb == Verb::touch; }

bool returns_value(const Command& command) {
  return is_arithmetic(command.verb) || (command.verb == Verb::get && command.wants.value);
}

bool take_code(const Command& command, Cursor& line, MetaHeader& header) {
  const bool expects_value = returns_value(command);
  if (expects_value ? line.take("VA") : line.take("HD")) {
    header.has_value = expects_value;
    return !expects_value || (line.take_spaces() && line.take_number(header.value_size));
  }
  header.status = Status::not_found;
  if (is_fetch(command.verb)) return line.take("EN");
  if (line.take("NF")) return true;
  header.status = line.take("NS") ? Status::not_stored : Status::exists;
  return header.status == Status::not_stored || line.take("EX");
}

/// What follows the `m` of the command's name.
char meta_letter(Verb verb) {
  if (is_fetch(verb)) return 'g';
  if (carries_value(verb)) return 's';
  if (is_arithmetic(verb)) return 'a';
  return verb == Verb::remove ? 'd' : 'e';
}

// memcached acts on flags in order: R judges the lifetime that the item had, N overrides T for a
// new item, and t reports the outcome.
void encode_lifetimes(const Command& command, buffer::OutputBuffer::Appender& output) {
  if (command.recache) output << " R" << *command.recache;
  if (command.ttl) output << " T" << *command.ttl;
  if (command.vivify) output << " N" << *command.vivify;
  if (command.wants.ttl) output << " t";
}

void encode_flags(const Command& command, buffer::OutputBuffer::Appender& output) {
  const Verb verb = command.verb;
  if (is_fetch(verb)) {
    output << " f";
    if (command.wants.history) output << " h l";
    if (command.no_bump) output << " u";
  } else if (carries_value(verb)) {
    output << ' ' << command.value.size() << " M" << storage_mode(verb) << " F" << command.flags;
  } else if (is_arithmetic(verb)) {
    output << (verb == Verb::incr ? " MI" : " MD") << " D" << command.delta;
    if (command.vivify) output << " J" << command.initial;
  } else if (command.empties) {
    output << " x F" << command.flags;
  }
  if (command.wants.size) output << " s";
  if (returns_value(command)) output << " v";
  encode_lifetimes(command, output);
  if (command.cas) output << " C" << *command.cas;
  if (command.new_cas) output << " E" << *command.new_cas;
  if (command.invalidate) output << " I";
  if (command.wants.cas) output << " c";
}

}  // namespace

void encode_meta(const Command& command, std::uint32_t serial, buffer::OutputBuffer& output) {
  const std::string_view key = command.key.view();
  const bool as_is = is_text_safe(key);
  const std::array name = {'m', meta_letter(command.verb), ' '};
  buffer::OutputBuffer::Appender line(output);
  line << std::string_view(name.data(), name.size()) << (as_is ? key : Base64Key(key).view());
  if (command.verb != Verb::inspect) {
    encode_flags(command, line);
    line << " O" << opaque_of(serial).view();
  }
  if (!as_is) line << " b";
  // Since 1.6.40, `me` heeds its `b` only if another word follows.
  if (!as_is && command.verb == Verb::inspect) line << " b";
  line << kEndOfLine;
  if (carries_value(command.verb)) line << command.value << kEndOfLine;
}

bool take_meta_header(const Command& command, std::uint32_t serial, Cursor& line,
                      MetaHeader& header, Reply& reply) {
  if (!take_code(command, line, header)) return false;
  // Releases before 1.6.18 leave the opaque token off a miss.
  bool is_ours = is_fetch(command.verb) && header.status == Status::not_found;
  while (line.take_spaces()) {
    if (line.take('O')) {
      is_ours = line.take(opaque_of(serial).view());
      if (!is_ours) return false;
    } else if (!take_flag(line, reply)) {
      return false;
    }
  }
  return is_ours && line.take(kEndOfLine);
}

std::optional<std::string_view> parse_inspection(std::string_view key, std::string_view rest) {
  // Which form comes back depends on how the item was stored, not on how it was asked for.
  const Base64Key encoded(key);
  for (const std::string_view name : {key, encoded.view()}) {
    const std::size_t end = 1 + name.size();
    if (rest.size() > end && rest.substr(1, name.size()) == name && rest[end] == ' ') {
      const std::string_view facts = rest.substr(end + 1);
      if (facts.find('\n') == std::string_view::npos) return facts;
    }
  }
  return std::nullopt;
}

}  // namespace keyway::protocol
