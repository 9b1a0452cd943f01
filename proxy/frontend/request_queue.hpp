#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>

#include "proxy/buffer/queue.hpp"
#include "proxy/frontend/listener_context.hpp"
#include "proxy/frontend/worker_context.hpp"
#include "proxy/io/endpoint.hpp"

namespace keyway::frontend {

/// One client's requests, which run side by side and are answered in order. The queue decodes them
/// from the client's input, submits them to the router, and encodes the replies. It has no socket.
///
/// A server connection is shared, so it never waits for a client. When values arrive faster than
/// the client takes them, the queue drops them, and reruns their gets when there is room.
class RequestQueue {
 public:
  /// The address that the client connected to, if it used TCP.
  using LocalAddress = std::function<std::optional<io::IpAndPort>()>;

  /// `on_reply` is deferred when `write_replies` has something to do. `output` holds what the
  /// client has yet to take.
  RequestQueue(WorkerContext& worker, std::shared_ptr<const ListenerContext> listener_context,
               std::uint64_t client, buffer::OutputBuffer& output, io::Job& on_reply,
               LocalAddress local_address = {});
  RequestQueue(const RequestQueue&) = delete;
  ~RequestQueue();

  /// Starts as many requests as there is room for. True if all complete requests have been taken.
  bool take_requests(buffer::InputBuffer& input);
  void write_replies();
  /// Drops all replies, also those still to come.
  void abandon();

  [[nodiscard]] bool has_reply() const { return ready_replies_ > 0; }
  [[nodiscard]] bool idle() const { return requests_.empty(); }
  /// The bytes in the queued requests and replies.
  [[nodiscard]] std::size_t size() const {
    return requests_.size() * sizeof(PendingRequest) + request_bytes_ + reply_bytes_;
  }
  [[nodiscard]] bool has_begun() const { return codec_ != nullptr; }
  [[nodiscard]] bool has_quit() const { return has_quit_; }
  /// The router has some of the requests. The queue must not be destroyed meanwhile.
  [[nodiscard]] bool in_flight() const { return in_flight_ > 0; }
  /// The queue needs memory to rerun the get of a dropped value, and no reply is coming to wake it.
  [[nodiscard]] bool has_dropped_values() const { return dropped_ > 0; }

 private:
  struct PendingRequest final : routing::Operation, buffer::Recycled {
    enum class State : std::uint8_t { waiting, routed, dropped, done };

    explicit PendingRequest(RequestQueue& owner) : queue(owner) { command = &request.command; }
    void on_done() override { queue.on_done(*this); }
    [[nodiscard]] bool is_bulk() const override {
      if (request.command.verb != protocol::Verb::get)
        return request.command.value.size() >= routing::kBulkSize;
      return queue.own_reply_size_ >= routing::kBulkSize ||
             queue.worker_.large_keys.has(key_fingerprint);
    }
    bool declines_value(std::size_t size) override { return queue.declines_value(*this, size); }

    RequestQueue& queue;
    PendingRequest* next_request = nullptr;
    io::TimePoint began;
    /// The size of a dropped value, which is reserved during the rerun.
    std::size_t dropped_size = 0;
    std::uint32_t declined_size = 0;  ///< Of a value that was dropped before it was fetched.
    State state = State::waiting;
    /// The request is part of a multi-get whose next key has arrived too.
    bool more_keys_follow = false;
    protocol::Request request;
  };

  [[nodiscard]] routing::PoolId scope() const {
    return listener_context_->pool->load(std::memory_order_relaxed);
  }
  [[nodiscard]] bool has_room(std::size_t max_in_transit) const;
  [[nodiscard]] std::size_t max_in_transit() const;
  [[nodiscard]] bool can_hold_reply(const PendingRequest& pending, std::size_t size) const;
  bool declines_value(PendingRequest& pending, std::size_t size);
  [[nodiscard]] static bool can_rerun(const PendingRequest& pending);
  bool decode_requests(buffer::InputBuffer& input);
  void note_arrival();
  void admit(PendingRequest& pending);
  void answer_at_once(PendingRequest& pending);
  [[nodiscard]] std::optional<protocol::Reply> cluster_config() const;
  /// `submit` has to follow.
  void route(PendingRequest& pending);
  void submit();
  void rerun_dropped();
  void on_done(PendingRequest& pending);
  void keep_reply(PendingRequest& pending);
  void settle_reply(PendingRequest& pending, std::size_t size, bool is_declined);
  [[nodiscard]] bool is_batch_unfinished() const;
  void hold_replies();
  void count_ready_replies();
  void release(PendingRequest& pending);

  WorkerContext& worker_;
  std::shared_ptr<const ListenerContext> listener_context_;
  std::uint64_t client_;
  buffer::OutputBuffer& output_;
  io::Job& on_reply_;
  LocalAddress local_address_;
  std::unique_ptr<protocol::ClientCodec> codec_;

  buffer::Queue<PendingRequest, &PendingRequest::next_request> requests_;
  routing::Operations unsubmitted_;
  PendingRequest* first_unfinished_ = nullptr;
  std::size_t finished_ = 0;       ///< How many requests come before `first_unfinished_`.
  std::size_t ready_replies_ = 0;  ///< How many finished requests are worth a write now.
  /// The last request, if it is a broadcast, which runs alone.
  PendingRequest* barrier_ = nullptr;
  std::size_t in_flight_ = 0;
  std::size_t dropped_ = 0;
  std::size_t request_bytes_ = 0;
  std::size_t reply_bytes_ = 0;
  std::size_t usual_reply_size_ = 0;
  std::size_t own_reply_size_ = 0;  ///< The same, without a first guess.
  std::optional<io::TimePoint> last_arrival_;
  io::TimePoint held_until_;
  /// When the request arrived that was answered last, or for a multi-get when its first key did.
  io::TimePoint answering_since_;
  bool is_in_multi_get_ = false;  ///< Only a part of its reply has been written.
  bool has_quit_ = false;
  bool abandoned_ = false;
};

}  // namespace keyway::frontend
