#pragma once

#include <atomic>
#include <cassert>
#include <list>
#include <memory>
#include <vector>

#include <boost/intrusive/list.hpp>

#include "proxy/frontend/session.hpp"
#include "proxy/frontend/udp_listener.hpp"

namespace keyway::frontend {

struct UdpSocket {
  std::shared_ptr<const io::Descriptor> socket;
  std::shared_ptr<const ListenerContext> listener_context;
};

/// All the sessions and UDP listeners of one worker. The manager closes stalled sessions when
/// memory is full.
class SessionManager final : private Session::Owner {
 public:
  /// Whoever hands over a socket has counted it in `count` and in ProcessStats::clients.
  SessionManager(WorkerContext& worker, std::atomic<std::size_t>& count);
  ~SessionManager() { assert(empty()); }

  void adopt(io::Descriptor socket, const std::shared_ptr<const ListenerContext>& listener_context);
  /// Replaces the set of UDP sockets that this thread serves.
  void serve_udp(const std::vector<UdpSocket>& sockets);

  void drain();
  void close_all();
  /// The manager must be empty before it is destroyed.
  [[nodiscard]] bool empty() const;

 private:
  void on_finished(Session& session) override;
  void reap_idle();
  void close_stalled();

  WorkerContext& worker_;
  std::atomic<std::size_t>& count_;
  boost::intrusive::list<Session> sessions_;
  boost::intrusive::list<Session> finished_;
  std::list<UdpListener> udp_listeners_;
  io::Job destroy_finished_{
      [this] { finished_.clear_and_dispose(std::default_delete<Session>()); }};
  io::Job reap_idle_{[this] { reap_idle(); }};
  std::int64_t served_before_ = 0;
  io::TimePoint last_busy_;
  bool draining_ = false;
};

}  // namespace keyway::frontend
