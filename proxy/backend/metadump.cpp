#include "proxy/backend/metadump.hpp"

#include <utility>

#include <fmt/core.h>

#include "config/text/strings.hpp"
#include "proxy/protocol/wire/words.hpp"

namespace keyway::backend {
namespace {

constexpr std::size_t kMaxLine = 4096;
// A crawler is silent while it passes over expired items, and a large server may hold millions.
constexpr std::chrono::seconds kMaxSilence{60};

}  // namespace

Metadump::Metadump(io::EventLoop& loop, std::shared_ptr<const Destination> destination,
                   OnKey on_key)
    : loop_(loop),
      destination_(std::move(destination)),
      on_key_(std::move(on_key)),
      stream_(loop, *this),
      last_heard_(loop.now()) {
  const auto choice = destination_->resolved->current();
  if (destination_->uses_sasl() || !choice) {
    end(State::failed, choice ? "it asks for SASL" : "its name has not been resolved");
    return;
  }
  stream_.connect(choice->endpoint, destination_->tls ? &*destination_->tls : nullptr,
                  destination_->settings.tls_host);
  logging_in_ = destination_->settings.auth.has_value();
  if (logging_in_) {
    destination_->codec().encode(destination_->login(), 0, output_);
  } else {
    ask();
  }
  loop_.defer(read_on_);
  check_silence();
}

void Metadump::on_ready() {
  if (state != State::running) return;
  if (!stream_.connecting()) {
    if (stream_.read(input_) > 0) last_heard_ = loop_.now();
    take_lines();
    input_.compact();
    if (state != State::running) return;
    if (!output_.empty()) stream_.write(output_);
  }
  if (stream_.broken()) return end(State::failed, stream_.failure());
  if (stream_.ended()) return end(State::failed, "it closed the connection");
  if (stream_.readable()) loop_.yield(read_on_);
}

void Metadump::take_lines() {
  while (state == State::running) {
    const std::string_view start = input_.data().substr(0, kMaxLine);
    const std::size_t newline = start.find('\n');
    if (newline == std::string_view::npos) {
      if (start.size() == kMaxLine) end(State::failed, "it sent a line without an end");
      return;
    }
    std::string_view line = start.substr(0, newline);
    if (line.ends_with('\r')) line.remove_suffix(1);
    take_line(line);
    input_.consume(newline + 1);
  }
}

void Metadump::take_line(std::string_view line) {
  if (std::exchange(logging_in_, false)) {
    return line == "STORED" ? ask() : end(State::failed, "it did not accept the user and password");
  }
  // Since 1.6.43 the list opens with OK.
  if (take_key(line) || line == "OK") return;
  if (line == "END") return end(State::complete);
  if (line.starts_with("BUSY") || line.starts_with("ERROR locked")) return end(State::busy);
  if (line.starts_with("BADCLASS") && std::exchange(walk_, "all") != "all") return ask();
  end(State::failed, fmt::format("it answered `lru_crawler metadump` with {}; it needs its LRU "
                                 "crawler, and must not be started with -X",
                                 config::quote(line)));
}

/// False unless `line` is like `key=a%20b exp=-1 la=9 cas=7 ...`.
bool Metadump::take_key(std::string_view line) {
  const std::string_view first = protocol::take_word(line);
  if (!first.starts_with("key=")) return false;
  const std::optional<std::string> key = config::percent_decoded(first.substr(4));
  if (!key || key->empty() || key->size() > protocol::kMaxKeySize) return false;
  while (!line.empty()) {
    const std::string_view word = protocol::take_word(line);
    if (!word.starts_with("cas=")) continue;
    const auto cas = protocol::strict_number<std::uint64_t>(word.substr(4));
    if (cas) on_key_(*key, *cas);
    return cas.has_value();
  }
  return false;
}

void Metadump::ask() { output_ << "lru_crawler metadump " << walk_ << protocol::kEndOfLine; }

void Metadump::check_silence() {
  if (state != State::running) return;
  const io::TimePoint deadline = last_heard_ + kMaxSilence;
  if (loop_.now() < deadline) return loop_.run_by(timer_, deadline);
  end(State::failed, fmt::format("it sent nothing for {} s", kMaxSilence.count()));
}

void Metadump::end(State outcome, std::string reason) {
  state = outcome;
  failure = std::move(reason);
  stream_.close();
}

}  // namespace keyway::backend
