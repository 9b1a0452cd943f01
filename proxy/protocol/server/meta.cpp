#include "proxy/protocol/server/meta.hpp"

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

bool take_ttl(std::string_view& text, Reply& reply) {
  std::int64_t seconds = 0;
  if (!take_number(text, seconds)) return false;
  // memcached prints the lifetime of an item that has just expired as a wrapped-around number.
  const bool wrapped = seconds < kForever || seconds > std::numeric_limits<std::int32_t>::max();
  reply.ttl = wrapped ? 0 : static_cast<std::int32_t>(seconds);
  return true;
}

/// `text` begins with the flag's token, if the flag has one. False if the token is malformed.
bool take_token(char flag, std::string_view& text, Reply& reply) {
  switch (flag) {
    case 'f':
      return take_number(text, reply.flags);
    case 'c':
      return take_number(text, reply.cas);
    case 't':
      return take_ttl(text, reply);
    case 's':
      return take_number(text, reply.size);
    case 'l':
      return take_number(text, reply.idle_seconds);
    default:
      break;
  }
  const std::string_view token = text.substr(0, text.find(' '));
  text.remove_prefix(token.size());
  reply.marks.won |= flag == 'W';
  reply.marks.claimed |= flag == 'Z';
  reply.marks.stale |= flag == 'X';
  if (flag == 'h') reply.fetched_before = token == "1";
  return flag != 'h' || token == "0" || token == "1";
}

bool is_fetch(Verb verb) { return verb == Verb::get || verb == Verb::touch; }

bool returns_value(const Command& command) {
  return is_arithmetic(command.verb) || (command.verb == Verb::get && command.wants.value);
}

std::optional<Status> status_of(const Command& command, std::string_view code) {
  if (returns_value(command) ? code == "VA" : code == "HD") return Status::ok;
  if (is_fetch(command.verb) ? code == "EN" : code == "NF") return Status::not_found;
  if (is_fetch(command.verb)) return std::nullopt;
  if (code == "NS") return Status::not_stored;
  if (code == "EX") return Status::exists;
  return std::nullopt;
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
void encode_lifetimes(const Command& command, buffer::OutputBuffer& output) {
  if (command.recache) output << " R" << *command.recache;
  if (command.ttl) output << " T" << *command.ttl;
  if (command.vivify) output << " N" << *command.vivify;
  if (command.wants.ttl) output << " t";
}

void encode_flags(const Command& command, buffer::OutputBuffer& output) {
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
  output << 'm' << meta_letter(command.verb) << ' ' << (as_is ? key : Base64Key(key).view());
  if (command.verb != Verb::inspect) {
    encode_flags(command, output);
    output << " O" << serial;
  }
  if (!as_is) output << " b";
  // Since 1.6.40, `me` heeds its `b` only if another word follows.
  if (!as_is && command.verb == Verb::inspect) output << " b";
  output << kEndOfLine;
  if (carries_value(command.verb)) output << command.value << kEndOfLine;
}

std::optional<MetaHeader> parse_meta_header(const Command& command, std::uint32_t serial,
                                            std::string_view code, std::string_view rest,
                                            Reply& reply) {
  const auto status = status_of(command, code);
  if (!status) return std::nullopt;
  MetaHeader header{.status = *status};
  if (code == "VA") {
    skip_spaces(rest);
    if (!take_number(rest, header.value_size.emplace())) return std::nullopt;
  }
  // Releases before 1.6.18 leave the opaque token off a miss.
  bool ours = code == "EN";
  for (skip_spaces(rest); !rest.empty(); skip_spaces(rest)) {
    const char flag = rest.front();
    rest.remove_prefix(1);
    if (std::uint32_t opaque = 0; flag == 'O') {
      ours = take_number(rest, opaque) && opaque == serial;
    } else if (!take_token(flag, rest, reply)) {
      return std::nullopt;
    }
  }
  return ours ? std::optional(header) : std::nullopt;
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
