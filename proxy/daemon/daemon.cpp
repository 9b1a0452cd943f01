#include "proxy/daemon/daemon.hpp"

#include <fcntl.h>

#include <algorithm>
#include <cerrno>
#include <system_error>

#include <fmt/format.h>

#include "proxy/daemon/status_snapshot.hpp"
#include "proxy/platform/signals.hpp"
#include "proxy/platform/system.hpp"
#include "proxy/platform/tls_setup.hpp"
#include "proxy/protocol/message/version.hpp"

namespace keyway::daemon {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t kMostAutoThreads = 8;
constexpr auto kTick = 50ms;
constexpr auto kBusyTick = 2ms;
constexpr auto kFileCheck = 250ms;
// A name that takes longer leaves its servers down until the answer comes.
constexpr auto kFirstLookupWait = 2s;
// For handshakes that were under way when a shared port was handed over.
constexpr auto kHandOverWait = 200ms;
constexpr std::size_t kBytesWorthTrimming = 4 * config::kMiB;
constexpr std::int64_t kClientsWorthTrimming = 100;

void log_warnings(const config::Loaded& loaded) {
  for (const config::Problem& warning : loaded.warnings) log::warning("{}", warning.text());
}

/// Puts back the settings that cannot change in a running process, and names those that differed.
std::vector<std::string> keep_fixed_settings(config::Config& next, const config::Config& running) {
  std::vector<std::string> names;
  const auto keep = [&](auto& setting, const auto& value, const std::string& name) {
    if (std::exchange(setting, value) != value) names.push_back(name);
  };
  keep(next.threads, running.threads, "threads");
  keep(next.reuse_port, running.reuse_port, "reuse_port");
  for (config::Pool& pool : next.pools) {
    const auto old = std::ranges::find(running.pools, pool.name, &config::Pool::name);
    if (old == running.pools.end()) continue;
    keep(pool.consistency, old->consistency, "pools." + pool.name + ".consistency");
  }
  return names;
}

std::size_t most_server_connections(const routing::Topology& topology, std::size_t workers) {
  std::size_t count = 0;
  for (const routing::PoolPlan& pool : topology.pools) {
    count += pool.members.size() * (workers * pool.settings.connections.max + 1);
  }
  return count;
}

}  // namespace

Daemon::Daemon(platform::ControlLoop& loop, config::Loaded loaded, std::optional<std::string> path)
    : path_(std::move(path)),
      config_(*loaded.config),
      inherited_(platform::inherited_sockets()),
      loop_(loop),
      crew_(config_.threads.value_or(std::min(platform::available_cpus(), kMostAutoThreads))) {
  log_warnings(loaded);
  files_.watch(loaded.files);
}

void Daemon::run() {
  prepare(config_);
  if (std::ranges::any_of(inherited_, [](const io::Descriptor& each) { return bool(each); })) {
    log::warning("a socket from the service manager matches no listener, and is not served");
  }
  while (platform::stop_signals() == 0) {
    tick();
    loop_.run_for(change_ || rollout_.busy() ? kBusyTick : kTick);
  }
  drain();
}

void Daemon::tick() {
  const io::TimePoint now = io::Clock::now();
  discovery_.tick();
  rollout_.advance();
  if (platform::take_hangup()) {
    reload_wanted_ = path_.has_value();
    if (!path_) log::warning("there is no config file to reload");
  }
  if (now >= next_file_check_) {
    next_file_check_ = now + kFileCheck;
    reload_wanted_ |= files_.changed();
  }
  trim_after_a_burst();

  if (rollout_.busy()) return;
  if (!change_ && std::exchange(reload_wanted_, false)) reload();
  if (change_) return advance_change();
  if (rollout_.warm_up_has_ended()) {
    log::info("a warm-up has ended");
    roll_out();
  } else if (rollout_.is_outdated() ||
             (discovery_.take_change() && discovery_.expand(config_) != rollout_.config())) {
    roll_out();
  }
}

void Daemon::trim_after_a_burst() {
  const std::size_t buffered = buffer::bytes_held();
  const std::int64_t clients = crew_.process().clients;
  most_buffered_ = std::max(most_buffered_, buffered);
  most_clients_ = std::max(most_clients_, clients);
  const bool buffers_went = most_buffered_ > kBytesWorthTrimming && buffered < most_buffered_ / 4;
  // What OpenSSL holds for a client is not among the buffers.
  const bool clients_went = most_clients_ - clients >= kClientsWorthTrimming;
  if (buffers_went) most_buffered_ = 0;
  if (clients_went) most_clients_ = clients;
  if (buffers_went || clients_went) platform::trim_heap();
}

void Daemon::reload() {
  files_.mark_seen();
  config::Loaded loaded = config::load_file(*path_);
  files_.watch(loaded.files);
  std::vector<std::string> errors;
  for (const config::Problem& error : loaded.errors) errors.push_back(error.text());
  if (loaded.config) {
    try {
      auto needs_restart = keep_fixed_settings(*loaded.config, config_);
      prepare(std::move(*loaded.config));
      log_warnings(loaded);
      for (const std::string& name : needs_restart)
        log::warning("changing {} needs a restart", name);
      status_.needs_restart = std::move(needs_restart);
      return;
    } catch (const std::runtime_error& error) {
      errors.emplace_back(error.what());
    }
  }

  for (const std::string& error : errors) log::write(log::Level::error, error);
  log::write(log::Level::error, "the reload failed; the old config stays in force");
  status_.errors = std::move(errors);
  ++status_.reload_failures;
}

/// Does all that can fail, and nothing that a client could notice.
void Daemon::prepare(config::Config config) {
  const std::vector<std::string> problems = platform::check_tls(config);
  if (!problems.empty()) throw std::runtime_error(fmt::to_string(fmt::join(problems, "; ")));

  Change change{.resolve_by = io::Clock::now() + kFirstLookupWait};
  change.listeners =
      listeners_.prepare(config, inherited_, std::bind_front(&workers::Rollout::id_of, &rollout_));
  if (config.admin && admin_binding_ && config.admin == config_.admin) {
    change.admin = admin_binding_;
  } else if (config.admin) {
    const platform::Binding::Options options{.reuse_port = config.reuse_port};
    change.admin = std::make_shared<platform::Binding>(*config.admin, options, inherited_);
    for (const auto& socket : change.admin->sockets()) {
      if (!change.admin_sockets.emplace_back(::fcntl(socket->get(), F_DUPFD_CLOEXEC, 0))) {
        throw std::system_error(errno, std::generic_category(), "cannot open the admin listener");
      }
    }
  }
  discovery_.track(config);
  change.config = std::move(config);
  change_ = std::move(change);
}

void Daemon::advance_change() {
  if (!change_->rolling_out) {
    if (!discovery_.settled() && io::Clock::now() < change_->resolve_by) return;
    change_->rolling_out = true;
    config_ = change_->config;
    log::configure(config_.log);
    roll_out();
    if (rollout_.busy()) return;
  }
  listeners_.commit(std::move(change_->listeners));
  serve_admin(*change_);
  change_.reset();

  status_.errors.clear();
  if (++status_.generation == 1) {
    log::info("keyway {} is serving, with {} worker thread(s)", protocol::keyway_version(),
              crew_.workers().size());
    platform::notify_service_manager("READY=1");
  } else {
    ++status_.reloads;
    log::info("reloaded: config generation {}", status_.generation);
  }
}

void Daemon::roll_out() {
  rollout_.begin(discovery_.expand(config_));
  listeners_.limit_clients(config_.limits.clients,
                           most_server_connections(rollout_.topology(), crew_.workers().size()));
}

void Daemon::serve_admin(Change& change) {
  if (change.admin == admin_binding_) return;
  admin_servers_.clear();
  admin_binding_ = change.admin;
  if (!admin_binding_) return;

  const admin::Source source{
      .snapshot =
          [this] {
            admin::Snapshot snapshot = take_snapshot(crew_, rollout_.topology(), config_);
            snapshot.ready = ready();
            snapshot.draining = platform::stop_signals() > 0;
            snapshot.config = status_;
            return snapshot;
          },
      .ready = [this] { return ready(); },
      .where = [this](std::string_view key) { return locate(key, rollout_.topology(), config_); }};
  for (io::Descriptor& socket : change.admin_sockets) {
    admin_servers_.push_back(
        std::make_unique<admin::Server>(loop_.context(), socket.release(), source));
  }
  log::info("admin listener on {}", config_.admin->text());
}

void Daemon::drain() {
  log::info("draining");
  platform::notify_service_manager("STOPPING=1");
  change_.reset();
  if (config_.reuse_port) {
    listeners_.hand_over();
    if (admin_binding_) admin_binding_->hand_over();
    loop_.run_for(kHandOverWait);
  }
  listeners_.commit({});
  crew_.drain();

  const io::TimePoint deadline = io::Clock::now() + config_.drain_timeout;
  const std::atomic<std::int64_t>& clients = crew_.process().clients;
  // A second signal ends the wait.
  while (clients > 0 && io::Clock::now() < deadline && platform::stop_signals() == 1)
    loop_.run_for(kBusyTick);
  if (clients > 0) log::warning("closing {} client(s) that have not finished", clients.load());
}

bool Daemon::ready() const {
  return platform::stop_signals() == 0 && can_serve(rollout_.topology());
}

}  // namespace keyway::daemon
