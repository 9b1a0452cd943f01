#pragma once

#include <functional>
#include <memory>

#include <boost/intrusive/list_hook.hpp>

#include "proxy/frontend/request_queue.hpp"
#include "proxy/io/stream.hpp"

namespace keyway::frontend {

/// One client's connection. It reads when the socket is ready and writes at the end of the turn.
class Session final : private io::Stream::Owner, public boost::intrusive::list_base_hook<> {
 public:
  class Owner {
   public:
    /// The session is over, and may be destroyed by a later job.
    virtual void on_finished(Session& session) = 0;

   protected:
    ~Owner() = default;
  };

  Session(WorkerContext& worker, Owner& owner, io::Descriptor socket,
          const std::shared_ptr<const ListenerContext>& listener_context);

  /// Answers what has been sent so far, and then closes.
  void drain();
  /// Drops the client and all that is held for it.
  void close();

  /// The bytes that closing the session would free.
  [[nodiscard]] std::size_t backlog() const {
    return input_.data().size() + queue_.size() + output_.size();
  }
  /// The session is stalled because Keyway does not read or answer, and not because of the client.
  [[nodiscard]] bool is_waiting_for_proxy() const {
    return output_.empty() && (stream_.readable() || !queue_.idle());
  }
  [[nodiscard]] io::TimePoint last_progress() const { return last_progress_; }

 private:
  void on_ready() override;
  void take_input();
  void advance();
  void limit_handshake();
  [[nodiscard]] bool wants_to_read() const;
  [[nodiscard]] bool may_read() const;
  [[nodiscard]] bool is_over() const;

  WorkerContext& worker_;
  Owner& owner_;
  ClientStats::Counters& stats_;  ///< Of the scope that the client connected to.
  io::Stream stream_;
  buffer::InputBuffer input_;
  buffer::OutputBuffer output_;
  io::Job advance_{[this] { advance(); }};
  RequestQueue queue_;
  io::TimePoint last_progress_;
  bool needs_input_ = true;  ///< All the complete requests in `input_` have been taken.
  bool draining_ = false;
  bool closed_ = false;
  bool finished_ = false;
};

}  // namespace keyway::frontend
