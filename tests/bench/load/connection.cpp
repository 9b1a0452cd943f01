#include "tests/bench/load/connection.hpp"

#include <algorithm>
#include <array>
#include <stdexcept>

#include <fmt/format.h>

namespace keyway::bench {
namespace {

[[noreturn]] void throw_wrong_reply(std::string_view expected, std::string_view received) {
  constexpr std::size_t kShown = 60;
  throw std::runtime_error(fmt::format("wrong reply: expected {:?}, received {:?}",
                                       expected.substr(0, kShown), received.substr(0, kShown)));
}

}  // namespace

Connection::Connection(std::uint16_t port, bool with_tls, Keyspace& keyspace)
    : socket_(port, with_tls), keyspace_(keyspace) {}

void Connection::queue_set(Key key, Clock::time_point now) {
  const Dialect& dialect = keyspace_.dialect();
  unsent_.append(keyspace_.phrases(key).store).append(keyspace_.value(key));
  unsent_.append(dialect.after_value);
  expect(dialect.stored);
  expect_token();
  end_request(now);
}

void Connection::queue_get(std::size_t keys, Clock::time_point now) {
  const Dialect& dialect = keyspace_.dialect();
  // Absent keys go last, because twemproxy answers the keys that follow a miss out of order.
  absent_keys_.clear();
  unsent_.append(dialect.before_keys);
  for (std::size_t picked = 0; picked < keys; ++picked) {
    const Key key = keyspace_.pick_to_read();
    const Dialect::Phrases& phrases = keyspace_.phrases(key);
    if (!keyspace_.is_stored(key)) {
      absent_keys_.append(phrases.ask);
      expect(dialect.absent);
      continue;
    }
    unsent_.append(phrases.ask);
    expect(phrases.found);
    expect_token();
    expect(dialect.before_value);
    expect(keyspace_.value(key));
    expect(dialect.after_value);
  }
  unsent_.append(absent_keys_).append(dialect.after_keys);
  expect(dialect.after_items);
  end_request(now);
}

void Connection::send() {
  if (!unsent_.empty()) unsent_.erase(0, socket_.send(unsent_));
}

void Connection::receive(Latencies& latencies) {
  // Shared by all connections, so that it stays in the cache.
  static std::array<char, 256 * 1024> buffer;

  for (std::size_t size = buffer.size(); size == buffer.size();) {
    size = socket_.receive(buffer);
    check({buffer.data(), size}, latencies);
  }
}

void Connection::expect(std::string_view bytes) {
  if (!bytes.empty()) expected_.push_back({bytes});
}

void Connection::expect_token() {
  constexpr std::string_view kPlaceholder = "a CAS token";
  const std::size_t size = keyspace_.dialect().token_size;
  if (size > 0) expected_.push_back({.bytes = kPlaceholder.substr(0, size), .checked = false});
}

void Connection::end_request(Clock::time_point now) {
  expected_.back().ends_reply = true;
  began_.push_back(now);
}

void Connection::check(std::string_view received, Latencies& latencies) {
  const auto now = Clock::now();
  while (!received.empty()) {
    if (expected_.empty()) throw_wrong_reply("", received);
    Expected& next = expected_.front();
    const std::size_t size = std::min(next.bytes.size(), received.size());
    if (next.checked && !received.starts_with(next.bytes.substr(0, size))) {
      throw_wrong_reply(next.bytes, received);
    }
    received.remove_prefix(size);
    next.bytes.remove_prefix(size);
    if (!next.bytes.empty()) return;

    if (next.ends_reply) {
      latencies.push_back(now - began_.front());
      began_.pop_front();
    }
    expected_.pop_front();
  }
}

}  // namespace keyway::bench
