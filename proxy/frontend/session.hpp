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
  class Host {
   public:
    /// The session is over, and may be destroyed by a later job.
    virtual void on_finished(Session& session) = 0;

   protected:
    ~Host() = default;
  };

  Session(Desk& desk, Host& host, io::Descriptor socket,
          const std::shared_ptr<const Entrance>& entrance);

  /// Answers what has been sent so far, and then closes.
  void drain();
  /// Drops the client and all that is held for it.
  void close();

  /// The bytes that closing it would let go of.
  [[nodiscard]] std::size_t backlog() const {
    return input_.data().size() + conversation_.size() + output_.size();
  }
  /// It is the proxy that does not read, and not the client that does not send or read.
  [[nodiscard]] bool is_held_back() const {
    return output_.empty() && (stream_.readable() || !conversation_.idle());
  }
  [[nodiscard]] io::TimePoint last_progress() const { return last_progress_; }

 private:
  void on_ready() override;
  void take_input();
  void pump();
  void limit_handshake();
  [[nodiscard]] bool wants_to_read() const;
  [[nodiscard]] bool may_read() const;
  [[nodiscard]] bool is_over() const;

  Desk& desk_;
  Host& host_;
  io::Stream stream_;
  buffer::InputBuffer input_;
  buffer::OutputBuffer output_;
  io::Job pump_{[this] { pump(); }};
  Conversation conversation_;
  io::TimePoint last_progress_;
  bool needs_input_ = true;  ///< All the complete requests in `input_` have been taken.
  bool draining_ = false;
  bool closed_ = false;
  bool finished_ = false;
};

}  // namespace keyway::frontend
