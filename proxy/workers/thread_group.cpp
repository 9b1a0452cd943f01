#include "proxy/workers/thread_group.hpp"

#include <algorithm>

#include "config/text/strings.hpp"
#include "proxy/protocol/client/classic_requests.hpp"

namespace keyway::workers {
namespace {

// A worker cannot read at all with less memory than this.
constexpr std::size_t kMinMemoryPerWorker = 2 * config::kMiB;

std::string title_of(const protocol::Command& command, bool may_show_keys) {
  std::string title(protocol::name_of(command.verb));
  // The key of a login is a user's name.
  const bool with_key = may_show_keys && protocol::has_key(command.verb) && !command.key.empty();
  return with_key ? title + " " + config::quote(command.key.view()) : title;
}

void log_slow_request(log::Throttle& throttle, bool may_show_keys, const protocol::Command& command,
                      routing::Duration took) {
  throttle.write(log::Level::warning, [&] {
    return fmt::format("slow request: {} took {} ms", title_of(command, may_show_keys),
                       std::chrono::floor<std::chrono::milliseconds>(took).count());
  });
}

void log_error_reply(bool may_show_keys, const protocol::Command& command,
                     const protocol::Reply& reply) {
  log::debug([&] {
    buffer::OutputBuffer output;
    protocol::encode_error(reply, output);
    std::string line = output.take_all();
    line.resize(line.size() - protocol::kEndOfLine.size());
    // A line that could not be parsed has no verb of its own.
    const bool is_parsed = command.verb != protocol::Verb::noop;
    return fmt::format("answered {} with {}",
                       is_parsed ? title_of(command, may_show_keys) : "a request", line);
  });
}

void log_lost_client(log::Throttle& throttle, std::string_view reason) {
  const auto describe = [&] { return fmt::format("client lost: {}", reason); };
  // Clients hang up abruptly all the time.
  const bool routine = reason.ends_with("reset by peer") || reason.ends_with("Broken pipe");
  if (routine) return log::debug(describe);
  throttle.write(log::Level::warning, describe);
}

}  // namespace

ThreadGroup::ThreadGroup(std::size_t workers) : process_(workers) {
  for (std::size_t index = 0; index < workers; ++index) {
    workers_.push_back(std::make_unique<Worker>(index, *shared_, process_));
  }
  maintenance_.emplace(workers, *shared_, std::bind_front(&ThreadGroup::on_health_change, this));
}

ThreadGroup::~ThreadGroup() {
  std::vector<std::unique_ptr<Worker>> leaving;
  {
    const std::lock_guard lock(stopping_);
    leaving.swap(workers_);
  }
  leaving.clear();
  maintenance_.reset();
}

void ThreadGroup::install(const std::shared_ptr<const RoutingSnapshot>& snapshot,
                          const config::Config& config) {
  frontend::WorkerSettings settings{config.limits, config.log.slow, config.hot_keys, config.pacing};
  settings.limits.memory = std::max(settings.limits.memory, workers_.size() * kMinMemoryPerWorker);
  settings.log_slow_request =
      std::bind_front(log_slow_request, std::ref(slow_requests_), config.hot_keys);
  settings.log_error_reply = std::bind_front(log_error_reply, config.hot_keys);
  settings.log_lost_client = std::bind_front(log_lost_client, std::ref(lost_clients_));
  for (const auto& worker : workers_) worker->install(snapshot, settings);
  maintenance_->install(snapshot);
}

void ThreadGroup::adopt(io::Descriptor socket,
                        std::shared_ptr<const frontend::ListenerContext> listener_context) {
  std::size_t chosen = (last_chosen_ + 1) % workers_.size();
  for (std::size_t index = 0; index < workers_.size(); ++index) {
    if (workers_[index]->clients() < workers_[chosen]->clients()) chosen = index;
  }
  last_chosen_ = chosen;
  ++process_.clients;
  ++process_.accepted;
  workers_[chosen]->adopt(std::move(socket), std::move(listener_context));
}

void ThreadGroup::serve_udp(const std::vector<frontend::UdpSocket>& sockets) {
  std::vector<std::vector<frontend::UdpSocket>> shares(workers_.size());
  for (const frontend::UdpSocket& udp : sockets) {
    shares[udp.socket->get() % shares.size()].push_back(udp);
  }
  for (std::size_t index = 0; index < shares.size(); ++index) {
    workers_[index]->serve_udp(std::move(shares[index]));
  }
}

void ThreadGroup::drain() {
  for (const auto& worker : workers_) worker->drain();
}

void ThreadGroup::on_health_change(const routing::ServerState* server) {
  const std::lock_guard lock(stopping_);
  for (const auto& worker : workers_) worker->on_health_change(server);
}

}  // namespace keyway::workers
