#include "proxy/rebalance/metadump.hpp"

#include <stdexcept>
#include <utility>

#include <fmt/core.h>

#include "config/text.hpp"
#include "proxy/protocol/words.hpp"

namespace keyway::rebalance {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t kLongestLine = 4096;
// A crawler is silent while it passes over expired items, and a large server may hold millions.
constexpr auto kLongestSilence = 60s;
constexpr auto kBusyRetry = 100ms;

bool is_busy(std::string_view line) {
  return line.starts_with("BUSY") || line.starts_with("ERROR locked");
}

}  // namespace

std::optional<Listed> parse_dump_line(std::string_view line) {
  const std::string_view first = protocol::take_word(line);
  if (!first.starts_with("key=")) return std::nullopt;
  std::optional<std::string> key = config::percent_decoded(first.substr(4));
  if (!key || key->empty() || key->size() > protocol::kMaxKeySize) return std::nullopt;
  while (!line.empty()) {
    const std::string_view word = protocol::take_word(line);
    if (!word.starts_with("cas=")) continue;
    if (const auto cas = protocol::strict_number<std::uint64_t>(word.substr(4))) {
      return Listed{std::move(*key), *cas};
    }
  }
  return std::nullopt;
}

Metadump::Metadump(io::EventLoop& loop, const backend::Destination& destination, Turn turn)
    : loop_(loop), destination_(destination), turn_(std::move(turn)), stream_(loop, *this) {}

void Metadump::read_into(KeyList& keys, std::chrono::seconds patience) {
  connect();
  for (std::string line = start_dump(patience); line != "END"; line = read_line()) {
    const std::optional<Listed> item = parse_dump_line(line);
    if (!item) {
      throw std::runtime_error(
          fmt::format("it answered `lru_crawler metadump` with {}; it needs its LRU crawler, and "
                      "must not be started with -X",
                      config::quote(line)));
    }
    keys.add(*item);
  }
  keys.rewind();
}

void Metadump::connect() {
  const auto choice = destination_.endpoints->current();
  if (!choice) throw std::runtime_error("its name has not been resolved");
  stream_.connect(choice->endpoint, destination_.tls ? &*destination_.tls : nullptr,
                  destination_.settings.tls_host);
  const auto& auth = destination_.settings.auth;
  if (!auth) return;
  const protocol::Command login{.verb = protocol::Verb::login,
                                .key = buffer::Bytes::literal(auth->user),
                                .value = buffer::Bytes::literal(auth->password.reveal())};
  destination_.codec().encode(login, 0, output_);
  if (read_line() != "STORED") throw std::runtime_error("it did not accept the user and password");
}

std::string Metadump::start_dump(std::chrono::seconds patience) {
  const io::TimePoint deadline = loop_.now() + patience;
  // A walk of the LRU lists misses items that traffic moves meanwhile. Older servers have no other.
  std::string_view walk = "hash";
  while (true) {
    output_ << "lru_crawler metadump " << walk << protocol::kEndOfLine;
    std::string line = read_line();
    if (line.starts_with("BADCLASS") && std::exchange(walk, "all") != "all") continue;
    if (!is_busy(line)) return line;
    if (loop_.now() >= deadline) {
      throw std::runtime_error(
          fmt::format("its LRU crawler is still busy after {} s; try again later, or raise --wait",
                      patience.count()));
    }
    for (const io::TimePoint retry = loop_.now() + kBusyRetry; loop_.now() < retry;) turn_();
  }
}

std::string Metadump::read_line() {
  const io::TimePoint deadline = loop_.now() + kLongestSilence;
  while (true) {
    const std::string_view start = input_.data().substr(0, kLongestLine);
    if (const std::size_t end = start.find('\n'); end != std::string_view::npos) {
      std::string line(start.substr(0, end));
      input_.consume(end + 1);
      if (line.ends_with('\r')) line.pop_back();
      return line;
    }
    if (start.size() == kLongestLine) throw std::runtime_error("it sent a line without an end");
    if (stream_.broken()) throw std::runtime_error(stream_.failure());
    if (stream_.ended()) throw std::runtime_error("it closed the connection");
    if (loop_.now() >= deadline) {
      throw std::runtime_error(fmt::format("it sent nothing for {} s", kLongestSilence.count()));
    }

    input_.park();
    if (!stream_.connecting() && !output_.empty()) stream_.write(output_);
    // Left ready, the job keeps the turn from waiting while there is more to read.
    io::Job more([] {});
    if (stream_.readable()) loop_.yield(more);
    turn_();
    if (stream_.readable()) stream_.read(input_);
  }
}

}  // namespace keyway::rebalance
