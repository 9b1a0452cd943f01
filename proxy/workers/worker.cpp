#include "proxy/workers/worker.hpp"

#include <pthread.h>
#include <sys/prctl.h>

namespace keyway::workers {
namespace {

// All threads' free lists together stay within this fraction of the memory limit.
constexpr std::size_t kSpareShare = 8;
constexpr unsigned long kTimerSlackNanoseconds = 1000;

}  // namespace

struct Worker::Inside {
  Inside(Worker& worker, std::size_t index, routing::Commons& commons, frontend::Process& process)
      : station(worker.loop_, commons, worker.counters_, index,
                backend::ConnectionPool::Purpose::traffic),
        desk(worker.loop_, station.router(), process, worker.sketch_),
        clients(desk, worker.client_count_) {}

  Station station;
  frontend::Desk desk;
  frontend::Clients clients;
};

Worker::Worker(std::size_t index, routing::Commons& commons, frontend::Process& process)
    : thread_([this, index, &commons, &process] { run(index, commons, process); }) {}

Worker::~Worker() {
  loop_.post([this] { stopping_ = true; });
  thread_.join();
}

void Worker::install(std::shared_ptr<const Setup> setup, const frontend::Rules& rules) {
  loop_.post([this, setup = std::move(setup), rules] {
    inside_->desk.rules = rules;
    loop_.pacer().set_enabled(rules.pacing);
    buffer::limit_spares(rules.limits.memory / kSpareShare / inside_->desk.process.threads);
    inside_->station.install(*setup);
  });
}

void Worker::adopt(io::Descriptor socket, std::shared_ptr<const frontend::Entrance> entrance) {
  ++client_count_;
  loop_.post(
      [this, socket = std::make_shared<io::Descriptor>(std::move(socket)),
       entrance = std::move(entrance)] { inside_->clients.adopt(std::move(*socket), entrance); });
}

void Worker::serve_udp(std::vector<frontend::UdpListener> listeners) {
  loop_.post([this, listeners = std::move(listeners)] { inside_->clients.serve_udp(listeners); });
}

void Worker::on_health_change(const routing::ServerState* server) {
  loop_.post([this, server] { inside_->station.on_health_change(server); });
}

void Worker::drain() {
  loop_.post([this] { inside_->clients.drain(); });
}

void Worker::run(std::size_t index, routing::Commons& commons, frontend::Process& process) {
  ::pthread_setname_np(::pthread_self(), "keyway-worker");
  // By default the kernel may add 50 us to each of the pacer's pauses.
  ::prctl(PR_SET_TIMERSLACK, kTimerSlackNanoseconds);
  {
    const auto inside = std::make_unique<Inside>(*this, index, commons, process);
    inside_ = inside.get();
    while (!stopping_) loop_.run_turn();
    inside->clients.close_all();
    inside->station.finish();
    inside->station.run_until([&] { return inside->clients.empty(); }, io::TimePoint::max());
  }
  buffer::release_thread_memory();
}

}  // namespace keyway::workers
