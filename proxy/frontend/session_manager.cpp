#include "proxy/frontend/session_manager.hpp"

#include <algorithm>

namespace keyway::frontend {
namespace {

using namespace std::chrono_literals;

constexpr auto kTidyInterval = 100ms;
constexpr auto kTightTidyInterval = 20ms;
// After this long without a request, the thread gives its spare memory back.
constexpr auto kQuiet = 1s;
// A client that has moved no byte for this long is not merely slow.
constexpr auto kStalled = 200ms;

}  // namespace

Clients::Clients(Desk& desk, std::atomic<std::size_t>& count) : desk_(desk), count_(count) {
  desk_.loop.defer(tidy_);
}

void Clients::adopt(io::Descriptor socket, const std::shared_ptr<const Entrance>& entrance) {
  sessions_.push_back(*new Session(desk_, *this, std::move(socket), entrance));
  if (draining_) sessions_.back().drain();
}

void Clients::serve_udp(const std::vector<UdpListener>& listeners) {
  for (UdpPort& port : udp_ports_) {
    const auto is_its = [&](const UdpListener& each) { return port.listens_on(*each.socket); };
    if (std::ranges::none_of(listeners, is_its)) port.stop();
  }
  for (const UdpListener& listener : listeners) {
    const auto port = std::ranges::find_if(
        udp_ports_, [&](const UdpPort& each) { return each.listens_on(*listener.socket); });
    if (port == udp_ports_.end()) {
      udp_ports_.emplace_back(desk_, listener.socket, listener.entrance);
    } else {
      port->use(listener.entrance);
    }
  }
  desk_.loop.defer(tidy_);
}

void Clients::drain() {
  draining_ = true;
  serve_udp({});
  for (Session& session : sessions_) session.drain();
}

void Clients::close_all() {
  for (Session& session : sessions_) session.close();
}

bool Clients::empty() const {
  return sessions_.empty() && finished_.empty() && std::ranges::all_of(udp_ports_, &UdpPort::idle);
}

void Clients::on_finished(Session& session) {
  finished_.splice(finished_.end(), sessions_, sessions_.iterator_to(session));
  --count_;
  --desk_.process.clients;
  desk_.loop.defer(destroy_finished_);
}

void Clients::tidy() {
  udp_ports_.remove_if([](const UdpPort& port) { return port.stopped() && port.idle(); });
  const std::int64_t served = desk_.served();
  if (std::exchange(served_before_, served) != served) last_busy_ = desk_.loop.now();
  if (desk_.loop.now() - last_busy_ >= kQuiet) buffer::release_thread_memory();
  if (desk_.memory_is_full()) close_stalled();
  const auto pause = desk_.memory_is_tight() ? kTightTidyInterval : kTidyInterval;
  desk_.loop.run_by(tidy_, desk_.loop.now() + pause);
}

/// The last resort: while memory is full few clients are read from, so the stalled must make room.
void Clients::close_stalled() {
  const io::TimePoint now = desk_.loop.now();
  if (last_busy_ == now || !desk_.router.idle()) desk_.process.last_active = now;
  // Answers free memory. With none to come, half-sent values would wait for each other for ever.
  const bool is_deadlock = now - desk_.process.last_active.load() >= kStalled;

  std::vector<Session*> stalled;
  for (Session& session : sessions_) {
    const bool is_stuck = session.backlog() > 0 && now - session.last_progress() >= kStalled;
    if (is_stuck && (is_deadlock || !session.is_held_back())) stalled.push_back(&session);
  }
  std::ranges::sort(stalled, std::greater(), &Session::backlog);

  const std::size_t enough = desk_.rules.limits.memory / 4 * 3;
  buffer::release_thread_memory();
  for (Session* session : stalled) {
    if (buffer::bytes_held() <= enough) break;
    session->close();
    buffer::release_spares();
    ++desk_.process.closed_for_memory;
    desk_.process.on_client_lost("closed to stay within limits.memory");
  }
}

}  // namespace keyway::frontend
