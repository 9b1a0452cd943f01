#include "proxy/frontend/session_manager.hpp"

#include <algorithm>

namespace keyway::frontend {
namespace {

using namespace std::chrono_literals;

constexpr auto kReapInterval = 100ms;
constexpr auto kReapIntervalWhenTight = 20ms;
// After this long without a request, the thread gives its spare memory back.
constexpr auto kQuiet = 1s;
// A client that has moved no byte for this long is not merely slow.
constexpr auto kStalled = 200ms;

}  // namespace

SessionManager::SessionManager(WorkerContext& worker, std::atomic<std::size_t>& count)
    : worker_(worker), count_(count) {
  worker_.loop.defer(reap_idle_);
}

void SessionManager::adopt(io::Descriptor socket,
                           const std::shared_ptr<const ListenerContext>& listener_context) {
  sessions_.push_back(*new Session(worker_, *this, std::move(socket), listener_context));
  if (draining_) sessions_.back().drain();
}

void SessionManager::serve_udp(const std::vector<UdpSocket>& sockets) {
  for (UdpListener& listener : udp_listeners_) {
    const auto is_its = [&](const UdpSocket& each) { return listener.listens_on(*each.socket); };
    if (std::ranges::none_of(sockets, is_its)) listener.stop();
  }
  for (const UdpSocket& socket : sockets) {
    const auto listener = std::ranges::find_if(
        udp_listeners_, [&](const UdpListener& each) { return each.listens_on(*socket.socket); });
    if (listener == udp_listeners_.end()) {
      udp_listeners_.emplace_back(worker_, socket.socket, socket.listener_context);
    } else {
      listener->use(socket.listener_context);
    }
  }
  worker_.loop.defer(reap_idle_);
}

void SessionManager::drain() {
  draining_ = true;
  serve_udp({});
  for (Session& session : sessions_) session.drain();
}

void SessionManager::close_all() {
  for (Session& session : sessions_) session.close();
}

bool SessionManager::empty() const {
  return sessions_.empty() && finished_.empty() &&
         std::ranges::all_of(udp_listeners_, &UdpListener::idle);
}

void SessionManager::on_finished(Session& session) {
  finished_.splice(finished_.end(), sessions_, sessions_.iterator_to(session));
  --count_;
  --worker_.process.clients;
  worker_.loop.defer(destroy_finished_);
}

void SessionManager::reap_idle() {
  udp_listeners_.remove_if(
      [](const UdpListener& listener) { return listener.stopped() && listener.idle(); });
  const std::int64_t served = worker_.stats.served();
  if (std::exchange(served_before_, served) != served) last_busy_ = worker_.loop.now();
  if (worker_.loop.now() - last_busy_ >= kQuiet) buffer::release_thread_memory();
  if (worker_.memory.is_full()) close_stalled();
  const auto pause = worker_.memory.is_tight() ? kReapIntervalWhenTight : kReapInterval;
  worker_.loop.run_by(reap_idle_, worker_.loop.now() + pause);
}

/// The last resort. While memory is full few clients are read from, so stalled clients have to make
/// room.
void SessionManager::close_stalled() {
  const io::TimePoint now = worker_.loop.now();
  if (last_busy_ == now || !worker_.router.idle()) worker_.process.last_active = now;
  // Answers free memory. With no answer to come, half-sent values would wait for each other for
  // ever.
  const bool is_deadlock = now - worker_.process.last_active.load() >= kStalled;

  std::vector<Session*> stalled;
  for (Session& session : sessions_) {
    const bool is_stuck = session.backlog() > 0 && now - session.last_progress() >= kStalled;
    if (is_stuck && (is_deadlock || !session.is_waiting_for_proxy())) stalled.push_back(&session);
  }
  std::ranges::sort(stalled, std::greater(), &Session::backlog);

  buffer::release_thread_memory();
  for (Session* session : stalled) {
    if (worker_.memory.has_a_quarter_free()) break;
    session->close();
    buffer::release_spares();
    ++worker_.process.closed_for_memory;
    worker_.settings.log_lost_client("closed to stay within limits.memory");
  }
}

}  // namespace keyway::frontend
