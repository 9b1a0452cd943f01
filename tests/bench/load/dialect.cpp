#include "tests/bench/load/dialect.hpp"

#include <arpa/inet.h>

#include <cstdint>
#include <stdexcept>

#include <fmt/core.h>

namespace keyway::bench {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view kEndOfLine = "\r\n";

template <typename... Parts>
void append(std::string& output, const Parts&... parts) {
  (output.append(parts), ...);
}

class Text final : public Dialect {
 public:
  Text(Keyspace& keyspace, std::size_t value_size)
      : keyspace_(keyspace), flags_and_size_(fmt::format(" 0 {}", value_size)) {}

  void write(const Request& request, std::string& output) override {
    const std::string_view key = keyspace_.name(request.key);
    switch (request.verb) {
      case Verb::get:
        return append(output, request.is_first ? "get "sv : " "sv, key,
                      request.is_last ? kEndOfLine : ""sv);
      case Verb::gets:
        return append(output, "gets ", key, kEndOfLine);
      case Verb::set:
        return write_store("set ", request, output);
      case Verb::add:
        return write_store("add ", request, output);
      case Verb::cas:
        return write_store("cas ", request, output);
      case Verb::remove:
        return append(output, "delete ", key, kEndOfLine);
      case Verb::incr:
        return append(output, "incr ", key, " 1\r\n");
    }
  }

  void check(Request& request, ReplyCursor& reply) override {
    switch (request.verb) {
      case Verb::get:
      case Verb::gets:
        return check_get(request, reply);
      case Verb::set:
        reply.expect("STORED\r\n");
        return;
      case Verb::add:
        if (!keyspace_.may_miss() || !reply.accept("STORED\r\n")) reply.expect("NOT_STORED\r\n");
        return;
      case Verb::cas:
        if (keyspace_.may_miss() && reply.accept("NOT_FOUND\r\n")) return;
        return reply.expect_one_of({"STORED\r\n", "EXISTS\r\n"});
      case Verb::remove:
        return reply.expect_one_of({"DELETED\r\n", "NOT_FOUND\r\n"});
      case Verb::incr:
        reply.expect_number();
        reply.expect(kEndOfLine);
        return;
    }
  }

 private:
  void write_store(std::string_view verb, const Request& request, std::string& output) {
    const std::string_view value = keyspace_.value(request.key);
    append(output, verb, keyspace_.name(request.key), " 0 0 ", std::to_string(value.size()));
    if (request.verb == Verb::cas) append(output, " ", std::to_string(request.token));
    append(output, kEndOfLine, value, kEndOfLine);
  }

  void check_get(Request& request, ReplyCursor& reply) {
    if (keyspace_.may_miss() && reply.accept("END\r\n")) return;
    if (keyspace_.is_stored(request.key)) {
      reply.expect("VALUE ").expect(keyspace_.name(request.key)).expect(flags_and_size_);
      if (request.verb == Verb::gets) request.token = reply.expect(" ").expect_number();
      reply.expect(kEndOfLine).expect(keyspace_.value(request.key)).expect(kEndOfLine);
    }
    if (request.is_last) reply.expect("END\r\n");
  }

  Keyspace& keyspace_;
  std::string flags_and_size_;
};

/// Reads with the flags that Dalli sends.
class Meta final : public Dialect {
 public:
  Meta(Keyspace& keyspace, std::size_t value_size)
      : keyspace_(keyspace),
        size_line_(fmt::format(" {}\r\n", value_size)),
        found_(fmt::format("VA {} f0 k", value_size)) {}

  void write(const Request& request, std::string& output) override {
    const std::string_view key = keyspace_.name(request.key);
    if (request.verb == Verb::get) return append(output, "mg ", key, " v f k\r\n");
    append(output, "ms ", key, size_line_, keyspace_.value(request.key), kEndOfLine);
  }

  void check(Request& request, ReplyCursor& reply) override {
    if (request.verb == Verb::set) {
      reply.expect("HD\r\n");
    } else if (keyspace_.is_stored(request.key)) {
      reply.expect(found_).expect(keyspace_.name(request.key)).expect(kEndOfLine);
      reply.expect(keyspace_.value(request.key)).expect(kEndOfLine);
    } else {
      reply.expect("EN k").expect(keyspace_.name(request.key)).expect(kEndOfLine);
    }
  }

 private:
  Keyspace& keyspace_;
  std::string size_line_;
  std::string found_;
};

class Binary final : public Dialect {
 public:
  Binary(Keyspace& keyspace, std::size_t key_size, std::size_t value_size)
      : keyspace_(keyspace),
        get_(header(kRequest, kGet, key_size, 0, 0).append(kTokenSize, '\0')),
        set_(header(kRequest, kSet, key_size, kFlagsAndTtl, value_size)
                 .append(kTokenSize + kFlagsAndTtl, '\0')),
        found_(header(kResponse, kGet, 0, kNoFlags.size(), value_size)),
        stored_(header(kResponse, kSet, 0, 0, 0)) {}

  void write(const Request& request, std::string& output) override {
    const std::string_view key = keyspace_.name(request.key);
    if (request.verb == Verb::get) return append(output, get_, key);
    append(output, set_, key, keyspace_.value(request.key));
  }

  void check(Request& request, ReplyCursor& reply) override {
    if (request.verb == Verb::set) {
      reply.expect(stored_).skip(kTokenSize);
    } else if (keyspace_.is_stored(request.key)) {
      reply.expect(found_).skip(kTokenSize);
      reply.expect(kNoFlags).expect(keyspace_.value(request.key));
    } else {
      reply.expect("\x81\0\0\0\0\0\0\1\0\0\0\11\0\0\0\0\0\0\0\0\0\0\0\0Not found"sv);
    }
  }

 private:
  static constexpr char kRequest = '\x80';
  static constexpr char kResponse = '\x81';
  static constexpr char kGet = 0;
  static constexpr char kSet = 1;
  static constexpr std::size_t kTokenSize = 8;
  static constexpr std::size_t kFlagsAndTtl = 8;
  static constexpr std::string_view kNoFlags = "\0\0\0\0"sv;

  /// A header up to its CAS token.
  static std::string header(char magic, char opcode, std::size_t key, std::size_t extras,
                            std::size_t value) {
    std::string bytes{magic, opcode, 0, static_cast<char>(key), static_cast<char>(extras), 0, 0, 0};
    const std::uint32_t body = htonl(key + extras + value);
    return bytes.append(reinterpret_cast<const char*>(&body), sizeof body).append(4, '\0');
  }

  Keyspace& keyspace_;
  std::string get_;
  std::string set_;
  std::string found_;
  std::string stored_;
};

}  // namespace

std::unique_ptr<Dialect> Dialect::of(const Workload& workload, Keyspace& keyspace) {
  if (workload.keys_per_get > 1 && keyspace.may_miss()) {
    throw std::invalid_argument("gets of several keys cannot be mixed with deletes");
  }
  if (workload.protocol == "text") return std::make_unique<Text>(keyspace, workload.value_size);
  const double others =
      workload.add_share + workload.delete_share + workload.incr_share + workload.cas_share;
  if (workload.keys_per_get > 1 || others > 0) {
    throw std::invalid_argument("only the text protocol has more than sets, and gets of one key");
  }
  if (workload.protocol == "meta") return std::make_unique<Meta>(keyspace, workload.value_size);
  if (workload.protocol == "binary") {
    return std::make_unique<Binary>(keyspace, workload.key_size, workload.value_size);
  }
  throw std::invalid_argument(fmt::format("unknown protocol '{}'", workload.protocol));
}

}  // namespace keyway::bench
