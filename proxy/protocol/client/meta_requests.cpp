#include "proxy/protocol/client/meta_requests.hpp"

#include "proxy/protocol/client/meta_flags.hpp"
#include "proxy/protocol/message/keys.hpp"
#include "proxy/protocol/wire/words.hpp"

namespace keyway::protocol {
namespace {

constexpr std::size_t kMaxWords = 18;
constexpr std::size_t kMaxOpaque = 31;
constexpr std::string_view kTooManyFlags = "options flags too long";
constexpr std::string_view kBadFlag = "invalid or duplicate flag";

std::optional<Verb> storage_verb(char mode) {
  switch (mode) {
    case 'S':
      return Verb::set;
    case 'E':
      return Verb::add;
    case 'R':
      return Verb::replace;
    case 'A':
      return Verb::append;
    case 'P':
      return Verb::prepend;
    default:
      return std::nullopt;
  }
}

std::optional<Verb> arithmetic_verb(char mode) {
  if (mode == 'I' || mode == '+') return Verb::incr;
  if (mode == 'D' || mode == '-') return Verb::decr;
  return std::nullopt;
}

/// Flags that memcached would ignore are left out of the command, so routing need not know them.
class MetaParser {
 public:
  MetaParser(const Bytes& arguments, ParsedLine& line)
      : arguments_(arguments), rest_(arguments.view()), key_(take_word(rest_)), line_(line) {}

  void parse(char letter) {
    line_.request.format.meta = true;
    switch (letter) {
      case 'g':
        return get();
      case 's':
        return store();
      case 'd':
        return remove();
      case 'a':
        return arithmetic();
      case 'e':
        return inspect();
      case 'n':
        return line_.answer({});
      default:
        return line_.answer(Reply::of(Status::unknown_command));
    }
  }

 private:
  Command& command() { return line_.request.command; }

  bool check_words(std::string_view if_too_many) {
    if (key_.empty()) {
      line_.answer(Reply::of(Status::unknown_command));
    } else if (key_.size() > kMaxKeySize) {
      line_.reject(kBadLine);
    } else if (rest_.size() >= 2 * kMaxWords && Words(rest_).size() >= kMaxWords) {
      line_.reject(if_too_many);
    }
    return line_.request.handling == Request::Handling::route;
  }

  void begin(Verb verb, MetaFlags& flags) {
    command().verb = verb;
    command().key = std::move(flags.key);
    Request::ReplyFormat& format = line_.request.format;
    format.quiet = flags.has('q');
    format.base64 = flags.has('b');
    format.returned = flags.returned;
    if (flags.has('O') || flags.has('C')) format.flags = arguments_.slice(rest_);
    if (flags.opaque.size() > kMaxOpaque) line_.reject("opaque token too long");
  }

  void get() {
    if (!check_words("options flags are too long")) return;
    MetaFlags flags(arguments_.slice(key_), rest_);
    if (!flags.error.empty()) return line_.reject(flags.error);
    begin(Verb::get, flags);
    command().wants = {.value = flags.has('v'),
                       .cas = flags.has('c') || flags.cas,
                       .ttl = flags.has('t'),
                       .size = flags.has('s') && !flags.has('v'),
                       .history = flags.has('h') || flags.has('l'),
                       .marks = true};
    command().ttl = flags.ttl;
    command().vivify = flags.vivify;
    command().recache = flags.recache;
    command().no_bump = flags.has('u');
    if (flags.vivify) command().new_cas = flags.new_cas;
    line_.request.format.has_token = flags.cas.has_value();
  }

  void store() {
    if (!check_words(kTooManyFlags)) return;
    line_.value_size = parse_value_size(take_word(rest_));
    if (!line_.value_size) return line_.reject(kBadLine);
    MetaFlags flags(arguments_.slice(key_), rest_);
    if (!flags.error.empty()) return line_.reject(flags.error);
    const auto verb = storage_verb(flags.mode.value_or('S'));
    if (!verb) return line_.reject("invalid mode for ms M token");

    begin(flags.cas && verb == Verb::replace ? Verb::set : *verb, flags);
    command().wants.cas = flags.has('c');
    command().flags = flags.client_flags.value_or(0);
    command().ttl = flags.ttl.value_or(0);
    command().new_cas = flags.new_cas;
    if (is_join(*verb)) {
      command().wants.size = flags.has('s');
      command().vivify = flags.join_ttl;
    }
    if (command().verb == Verb::set) {
      command().cas = flags.cas;
      command().invalidate = flags.cas && flags.has('I');
    } else if (verb != Verb::add && flags.cas != 0) {
      command().cas = flags.cas;
    }
  }

  void remove() {
    if (!check_words(kTooManyFlags)) return;
    MetaFlags flags(arguments_.slice(key_), rest_);
    if (!flags.error.empty()) return line_.reject(kBadFlag);
    begin(Verb::remove, flags);
    command().cas = flags.cas;
    command().invalidate = flags.has('I');
    command().empties = flags.has('x');
    if (command().empties) command().flags = flags.client_flags.value_or(0);
    if (!command().invalidate && !command().empties) return;
    command().ttl = flags.ttl;
    command().new_cas = flags.new_cas;
  }

  void arithmetic() {
    if (!check_words(kTooManyFlags)) return;
    MetaFlags flags(arguments_.slice(key_), rest_);
    if (!flags.error.empty()) return line_.reject(kBadFlag);
    const auto verb = arithmetic_verb(flags.mode.value_or('I'));
    if (!verb) return line_.reject("invalid mode for ma M token");

    begin(*verb, flags);
    command().wants = {.value = flags.has('v'), .cas = flags.has('c'), .ttl = flags.has('t')};
    command().delta = flags.delta.value_or(1);
    command().ttl = flags.ttl;
    command().vivify = flags.vivify;
    command().new_cas = flags.new_cas;
    if (flags.vivify) command().initial = flags.initial.value_or(0);
    if (flags.cas != 0) command().cas = flags.cas;
  }

  void inspect() {
    if (key_.empty() || key_.size() > kMaxKeySize) return line_.reject(kBadLine);
    line_.request.format.base64 = take_word(rest_) == "b";
    const auto key = line_.request.format.base64 ? decode_base64_key(key_) : arguments_.slice(key_);
    if (!key) return line_.reject(kBadLine);
    command().verb = Verb::inspect;
    command().key = *key;
  }

  const Bytes& arguments_;
  std::string_view rest_;
  const std::string_view key_;  ///< As it was sent.
  ParsedLine& line_;
};

}  // namespace

void parse_meta(std::string_view name, const Bytes& arguments, ParsedLine& line) {
  MetaParser(arguments, line).parse(name[1]);
}

}  // namespace keyway::protocol
