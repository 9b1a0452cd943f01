#include "proxy/workers/worker.hpp"

#include <pthread.h>
#include <sys/prctl.h>

namespace keyway::workers {
namespace {

// All threads' free lists together stay within this fraction of the memory limit.
constexpr std::size_t kSpareShare = 8;
constexpr unsigned long kTimerSlackNanoseconds = 1000;

}  // namespace

struct Worker::ThreadState {
  ThreadState(Worker& worker, std::size_t index, routing::SharedState& shared,
              frontend::ProcessStats& process)
      : host(worker.loop_, shared, worker.counters_, index,
             backend::ConnectionPool::Purpose::traffic),
        context(worker.loop_, host.router(), process, worker.sketch_),
        sessions(context, worker.client_count_) {}

  RouterHost host;
  frontend::WorkerContext context;
  frontend::SessionManager sessions;
};

Worker::Worker(std::size_t index, routing::SharedState& shared, frontend::ProcessStats& process)
    : thread_([this, index, &shared, &process] { run(index, shared, process); }) {}

Worker::~Worker() {
  loop_.post([this] { stopping_ = true; });
  thread_.join();
}

void Worker::install(std::shared_ptr<const RoutingSnapshot> snapshot,
                     const frontend::WorkerSettings& settings) {
  loop_.post([this, snapshot = std::move(snapshot), settings] {
    state_->context.configure(settings);
    buffer::limit_spares(settings.limits.memory / kSpareShare / state_->context.process.threads);
    state_->host.install(*snapshot);
  });
}

void Worker::adopt(io::Descriptor socket,
                   std::shared_ptr<const frontend::ListenerContext> listener_context) {
  ++client_count_;
  loop_.post([this, socket = std::make_shared<io::Descriptor>(std::move(socket)),
              listener_context = std::move(listener_context)] {
    state_->sessions.adopt(std::move(*socket), listener_context);
  });
}

void Worker::serve_udp(std::vector<frontend::UdpSocket> sockets) {
  loop_.post([this, sockets = std::move(sockets)] { state_->sessions.serve_udp(sockets); });
}

void Worker::on_health_change(const routing::ServerState* server) {
  loop_.post([this, server] { state_->host.on_health_change(server); });
}

void Worker::drain() {
  loop_.post([this] { state_->sessions.drain(); });
}

void Worker::run(std::size_t index, routing::SharedState& shared, frontend::ProcessStats& process) {
  ::pthread_setname_np(::pthread_self(), "keyway-worker");
  // By default the kernel may add 50 us to each of the pacer's pauses.
  ::prctl(PR_SET_TIMERSLACK, kTimerSlackNanoseconds);
  {
    const auto state = std::make_unique<ThreadState>(*this, index, shared, process);
    state_ = state.get();
    while (!stopping_) loop_.run_turn();
    state->sessions.close_all();
    state->host.finish();
    state->host.run_until([&] { return state->sessions.empty(); }, io::TimePoint::max());
  }
  buffer::release_thread_memory();
}

}  // namespace keyway::workers
