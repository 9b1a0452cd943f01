#pragma once

#include <cstdint>
#include <optional>

#include "proxy/buffer/queue.hpp"
#include "proxy/buffer/recycler.hpp"
#include "proxy/metrics/counters.hpp"
#include "proxy/protocol/server_codec.hpp"
#include "proxy/routing/link.hpp"

namespace keyway::backend {

using routing::Call;
using routing::TimePoint;
using Calls = buffer::Queue<Call, &Call::next>;

/// Gives every call the same reply. They may send again meanwhile.
void fail_all(Calls calls, protocol::Status status, std::string_view reason);

/// The calls in flight on one connection: it words them, and hands each its reply. No sockets.
///
/// memcached sends a packet for each command, so the gets of a batch, from whichever clients, go
/// as one command behind the rest, with each key asked for once.
class Pipeline {
 public:
  Pipeline(const protocol::ServerCodec& codec, metrics::ServerCounters& counters)
      : codec_(codec), counters_(counters) {}
  Pipeline(const Pipeline&) = delete;
  ~Pipeline() { abandon(); }

  void send(Calls calls, TimePoint now, buffer::OutputBuffer& output);
  /// Delivers every complete reply. False if the input cannot be trusted.
  bool receive(buffer::InputBuffer& input, TimePoint now);
  /// Takes out all that is unanswered.
  Calls abandon();

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] bool empty() const { return batches_.empty(); }
  /// When the oldest unanswered call was sent. The pipeline must not be empty.
  [[nodiscard]] TimePoint oldest() const { return batches_.front()->sent; }
  /// The server is taking far longer than it can, so what is sent now would only queue there.
  [[nodiscard]] bool is_behind(TimePoint now) const {
    return !empty() && now - oldest() > 2 * quickest_;
  }

 private:
  struct Batch : buffer::Recycled {
    TimePoint sent;
    Calls singles;
    Calls gets;  ///< One for each key; others that want it hang from its `twin`.
    bool awaits_end = false;
    std::size_t size = 0;
    Batch* next = nullptr;
  };
  enum class Step : std::uint8_t { done, incomplete, garbage };

  void send_batch(Calls& calls, TimePoint now, buffer::OutputBuffer& output);
  Step receive_single(Batch& batch, buffer::InputBuffer& input);
  Step receive_merged(Batch& batch, buffer::InputBuffer& input);
  void finish_batch(TimePoint now);
  void deliver(Call& call, protocol::Reply&& reply);

  const protocol::ServerCodec& codec_;
  metrics::ServerCounters& counters_;
  buffer::Queue<Batch, &Batch::next> batches_;
  std::size_t size_ = 0;
  std::uint32_t singles_sent_ = 0;
  std::uint32_t singles_answered_ = 0;
  routing::Duration quickest_ = std::chrono::hours(1);  ///< Of the recent round trips.
  TimePoint quickest_seen_;
  std::optional<protocol::Reply> held_item_;
};

}  // namespace keyway::backend
