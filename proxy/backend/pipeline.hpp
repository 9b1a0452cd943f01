#pragma once

#include <cassert>
#include <cstdint>
#include <string>

#include "proxy/backend/merged_get.hpp"
#include "proxy/buffer/recycler.hpp"
#include "proxy/metrics/counters.hpp"
#include "proxy/protocol/server/codec.hpp"

namespace keyway::backend {

using routing::TimePoint;

/// Gives every call the same reply. A call may send again from its `on_reply`.
void fail_all(Calls calls, protocol::Status status, std::string_view reason);

/// The bytes of the calls' keys and values.
std::size_t payload_bytes(const Calls& calls);

/// The calls in flight on one connection: the pipeline encodes them, and hands each call its reply.
/// No sockets.
///
/// memcached sends a packet for each command. So the classic gets of a batch, from whichever
/// clients, are merged into one command that asks for each key once. The merged get is sent after
/// the batch's other commands.
///
/// When a classic get fails, memcached drops the earlier replies that it has not yet sent. Three
/// rules keep that from harming other calls:
/// - A failed get of several keys is sent again in smaller gets.
/// - A fence, `mn`, makes the server send its replies. A fence goes before a get if a reply is
///   awaited that cannot be asked for again, and before every get while errors are expected.
/// - After an error that may have shifted the replies, the pipeline sends `version` and holds the
///   replies back. The replies are delivered if the version then arrives in its proper place.
///   Otherwise the input is skipped up to a random marker, and the calls end as `closed`.
class Pipeline {
 public:
  /// Commands are written to `output`.
  Pipeline(const protocol::ServerCodec& codec, GetLimits& limits, metrics::ServerCounters& counters,
           buffer::OutputBuffer& output)
      : codec_(codec), limits_(limits), counters_(counters), output_(output) {}
  Pipeline(const Pipeline&) = delete;
  ~Pipeline() { abandon(); }

  /// The pipeline must be `in_step`.
  void send(Calls calls, TimePoint now);
  /// Delivers every complete reply. False if the input cannot be trusted.
  bool receive(buffer::InputBuffer& input, TimePoint now);
  /// For when the server has closed the connection. Sets aside, to be sent again in shorter lines,
  /// the gets whose length may be the cause. Returns whether there were any.
  bool retry_long_gets(TimePoint now);
  /// A value of `kBulkSize` has come since the last call, and more such values are on their way.
  bool has_turned_to_bulk();
  /// Sets aside, to be sent again, the reads that are not bulk. Placeholders take their replies.
  void retry_small_reads();
  /// Takes out the gets that are to be sent again.
  Calls take_retries() { return retries_.take_all(); }
  /// Takes out all unanswered calls except the retries.
  Calls abandon();

  [[nodiscard]] std::size_t size() const { return size_; }
  /// Of the calls in flight. This walks through all of them.
  [[nodiscard]] std::size_t payload_bytes() const;
  [[nodiscard]] bool empty() const { return batches_.empty(); }
  /// Each reply is known to answer the call whose turn it is.
  [[nodiscard]] bool in_step() const { return order_ == Order::trusted; }
  /// When the oldest unanswered call was sent. The pipeline must not be empty.
  [[nodiscard]] TimePoint oldest() const {
    assert(!empty());
    return batches_.front()->sent;
  }
  /// The server is taking over twice its best recent round trip, so what is sent now would only
  /// queue there.
  [[nodiscard]] bool is_slow(TimePoint now) const {
    return !empty() && now - oldest() > 2 * quickest_;
  }
  /// How much longer than that best round trip the latest batch took.
  [[nodiscard]] routing::Duration queueing() const { return queueing_; }

 private:
  /// Commands in the order sent: `unmerged`, then perhaps a fence, then at most one classic get.
  struct Batch : buffer::Recycled {
    TimePoint sent;
    Calls unmerged;
    Calls gets;  ///< One call for each key. Further calls are chained through `duplicate`.
    bool awaits_fence = false;
    bool awaits_end = false;
    bool awaits_version = false;  ///< The batch is only the check of the replies' order.
    std::size_t keys = 0;         ///< How many keys the get had when it was sent.
    std::size_t key_bytes = 0;
    std::size_t size = 0;
    Batch* next = nullptr;
  };
  enum class Order : std::uint8_t { trusted, in_doubt, lost };
  enum class Step : std::uint8_t { done, incomplete, out_of_step, garbage };

  Batch& begin_batch(TimePoint now);
  void write_fence_if_needed(Batch& batch);
  void write_get(Batch& batch, MergedGet& get);

  Step receive_next(Batch& batch, buffer::InputBuffer& input, TimePoint now);
  Step receive_unmerged(Batch& batch, buffer::InputBuffer& input, TimePoint now);
  Step receive_items(Batch& batch, buffer::InputBuffer& input, TimePoint now);
  Step receive_own(protocol::Verb verb, bool& awaited, buffer::InputBuffer& input);
  void on_failed_get(Batch& batch, protocol::Reply&& error, TimePoint now);
  void finish_batch(TimePoint now);
  void deliver(Call& call, protocol::Reply&& reply);
  void retry(Calls gets);
  void retry_small_reads(Calls& calls);

  void doubt_order(TimePoint now);
  void lose_order(TimePoint now);
  void skip_to_marker(buffer::InputBuffer& input);

  const protocol::ServerCodec& codec_;
  GetLimits& limits_;
  metrics::ServerCounters& counters_;
  buffer::OutputBuffer& output_;
  buffer::Queue<Batch, &Batch::next> batches_;
  Calls held_;  ///< Calls whose replies are held back while the order is in doubt.
  Calls retries_;
  std::size_t size_ = 0;
  std::uint32_t unmerged_sent_ = 0;
  std::uint32_t unmerged_answered_ = 0;
  Order order_ = Order::trusted;
  /// While the order is lost, the reply that contains this ends the skipping.
  std::string marker_;
  bool needs_fence_ = false;  ///< A command since the last fence cannot be sent again.
  bool after_failed_get_ = false;
  bool has_had_bulk_ = false;
  routing::Duration quickest_ = std::chrono::hours(1);  ///< The best recent round trip.
  TimePoint quickest_seen_;
  routing::Duration queueing_{};
};

}  // namespace keyway::backend
