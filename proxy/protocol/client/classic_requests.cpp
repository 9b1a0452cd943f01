#include "proxy/protocol/client/classic_requests.hpp"

#include "proxy/protocol/message/cluster_config.hpp"
#include "proxy/protocol/message/stats.hpp"
#include "proxy/protocol/wire/words.hpp"

namespace keyway::protocol {
namespace {

constexpr std::string_view kNoListing =
    "this is a proxy; list its servers' keys with `keyway keys`";

class ClassicParser {
 public:
  ClassicParser(const Bytes& arguments, ParsedLine& line)
      : arguments_(arguments), words_(arguments.view()), line_(line) {}

  void parse(std::string_view name) {
    for (const Verb verb : {Verb::set, Verb::add, Verb::replace, Verb::append, Verb::prepend}) {
      if (name == name_of(verb)) return storage(verb, false);
    }
    if (name == "cas") return storage(Verb::set, true);
    if (name == "delete") return remove();
    if (name == "touch") return touch();
    if (name == "incr") return arithmetic(Verb::incr);
    if (name == "decr") return arithmetic(Verb::decr);
    if (name == "flush_all") return flush();
    if (name == "stats") return stats();
    if (name == "version") return version();
    if (name == "verbosity") return verbosity();
    if (name == "config" && words_.size() == 2 && starts_with("get") &&
        words_[1] == kClusterConfigName) {
      return cluster_config();
    }
    if (name == "lru_crawler" && (starts_with("metadump") || starts_with("mgdump")))
      return refuse_listing();
    // A web page can make a browser post to any port; its body must not be taken for commands.
    const bool http = words_.size() > 0 && words_[words_.size() - 1].starts_with("HTTP/");
    if (name == "quit" || http) return quit();
    line_.answer(Reply::of(Status::unknown_command));
  }

 private:
  Command& command() { return line_.request.command; }

  [[nodiscard]] bool starts_with(std::string_view word) const {
    return words_.size() > 0 && words_[0] == word;
  }

  bool begin(Verb verb, std::size_t min_words, std::size_t max_words) {
    if (!words_.between(min_words, max_words)) {
      line_.answer(Reply::of(Status::unknown_command));
      return false;
    }
    command().verb = verb;
    const bool only_key = has_key(verb) && words_.size() == 1;
    line_.request.format.quiet = !only_key && words_.ends_with("noreply");
    if (!has_key(verb)) return true;
    command().key = arguments_.slice(words_[0]);
    if (words_[0].size() > kMaxKeySize) line_.reject(kBadLine);
    return words_[0].size() <= kMaxKeySize;
  }

  void storage(Verb verb, bool with_cas) {
    const std::size_t count = with_cas ? 5 : 4;
    if (!begin(verb, count, count + 1)) return;
    const auto flags = lenient_number<std::uint32_t>(words_[1]);
    const auto size = parse_value_size(words_[3]);
    command().ttl = lenient_number<std::int32_t>(words_[2]);
    if (with_cas) command().cas = lenient_number<std::uint64_t>(words_[4]);
    if (!flags || !command().ttl || with_cas != command().cas.has_value() || !size) {
      return line_.reject(kBadLine);
    }
    command().flags = *flags;
    line_.value_size = size;
  }

  void remove() {
    if (!begin(Verb::remove, 1, 3)) return;
    // Old clients send a hold time, which must be zero.
    const std::size_t extra = words_.size() - (line_.request.format.quiet ? 2 : 1);
    if (extra > 1 || (extra == 1 && words_[1] != "0")) {
      line_.reject("bad command line format.  Usage: delete <key> [noreply]");
    }
  }

  void touch() {
    if (!begin(Verb::touch, 2, 3)) return;
    command().ttl = lenient_number<std::int32_t>(words_[1]);
    if (!command().ttl) line_.reject(kBadTtl);
  }

  void arithmetic(Verb verb) {
    if (!begin(verb, 2, 3)) return;
    const auto delta = lenient_number<std::uint64_t>(words_[1]);
    if (!delta) return line_.reject("invalid numeric delta argument");
    command().delta = *delta;
  }

  void flush() {
    if (!begin(Verb::flush, 0, 2)) return;
    command().noreply = line_.request.format.quiet;
    if (words_.size() == (command().noreply ? 1 : 0)) return;
    command().ttl = lenient_number<std::int32_t>(words_[0]);
    if (!command().ttl) line_.reject(kBadTtl);
  }

  void stats() {
    if (starts_with("cachedump")) return line_.reject(kNoListing);
    command().verb = Verb::stats;
    if (words_.size() > 0) command().key = arguments_.slice(words_[0]);
    if (!is_stats_group(command().key.view())) line_.answer(Reply::of(Status::unknown_command));
  }

  void version() {
    command().verb = Verb::version;
    line_.answer({});
  }

  void cluster_config() {
    line_.request.format.cluster_config = true;
    line_.answer({});
  }

  // Accepted and ignored: one client must not make a whole fleet log every request.
  void verbosity() {
    if (!begin(Verb::noop, 1, 2)) return;
    if (!lenient_unsigned(words_[0])) return line_.reject(kBadLine);
    line_.answer({});
  }

  // memcached-tool skips every line up to an `END` or the end of the connection. An `END` would
  // pass for an empty cache.
  void refuse_listing() {
    line_.request.quit(line_.reply, Reply::of(Status::client_error, kNoListing));
  }

  void quit() {
    line_.request.handling = Request::Handling::quit;
    line_.request.format.quiet = true;
  }

  const Bytes& arguments_;
  const Words words_;
  ParsedLine& line_;
};

void encode_success(const Command& command, const Reply& reply, buffer::OutputBuffer& output) {
  if (carries_value(command.verb) || command.verb == Verb::login) {
    output << "STORED\r\n";
  } else if (is_arithmetic(command.verb)) {
    output << reply.number << kEndOfLine;
  } else if (command.verb == Verb::remove) {
    output << "DELETED\r\n";
  } else if (command.verb == Verb::touch) {
    output << "TOUCHED\r\n";
  } else if (command.verb == Verb::version) {
    output << "VERSION " << reply.value << kEndOfLine;
  } else if (command.verb == Verb::stats) {
    output << reply.value << (command.key.view() == "reset" ? "RESET\r\n" : "END\r\n");
  } else {
    output << "OK\r\n";
  }
}

}  // namespace

void parse_classic(std::string_view name, const Bytes& arguments, ParsedLine& line) {
  ClassicParser(arguments, line).parse(name);
}

void encode_classic(const Command& command, const Reply& reply, buffer::OutputBuffer& output) {
  switch (reply.status) {
    case Status::ok:
      return encode_success(command, reply, output);
    case Status::not_found:
      output << "NOT_FOUND\r\n";
      return;
    case Status::not_stored:
      output << "NOT_STORED\r\n";
      return;
    case Status::exists:
      output << "EXISTS\r\n";
      return;
    default:
      return encode_error(reply, output);
  }
}

void encode_error(const Reply& reply, buffer::OutputBuffer& output) {
  switch (reply.status) {
    case Status::unknown_command:
      output << "ERROR";
      break;
    case Status::not_numeric:
      output << "CLIENT_ERROR cannot increment or decrement non-numeric value";
      break;
    case Status::client_error:
      output << "CLIENT_ERROR " << reply.value;
      break;
    case Status::too_large:
      output << "SERVER_ERROR object too large for cache";
      break;
    default:
      output << "SERVER_ERROR " << reply.value;
  }
  output << kEndOfLine;
}

}  // namespace keyway::protocol
