#include "proxy/daemon/daemon.hpp"

#include <fcntl.h>

#include <algorithm>
#include <cerrno>
#include <system_error>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "config/model/enum_names.hpp"
#include "proxy/admin/twemproxy_stats.hpp"
#include "proxy/daemon/status_snapshot.hpp"
#include "proxy/platform/signals.hpp"
#include "proxy/platform/system.hpp"
#include "proxy/platform/tls_setup.hpp"
#include "proxy/protocol/message/version.hpp"

namespace keyway::daemon {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t kMaxAutoThreads = 8;
constexpr auto kTick = 50ms;
constexpr auto kBusyTick = 2ms;
constexpr auto kFileCheck = 250ms;
// A name that takes longer leaves its servers down until the answer comes.
constexpr auto kMaxFirstLookupWait = 2s;
constexpr auto kReloadRetry = 5s;
// For handshakes that were under way when a shared port was handed over.
constexpr auto kHandOverWait = 200ms;
constexpr auto kTrimInterval = 5s;
constexpr std::size_t kBytesWorthTrimming = 4 * config::kMiB;
constexpr std::int64_t kClientsWorthTrimming = 100;

void log_warnings(const config::Loaded& loaded) {
  for (const config::Problem& warning : loaded.warnings) log::warning("{}", warning.text());
}

/// Shows what the variables and the flags have come to.
void log_pools(const config::Config& config) {
  if (!log::is_enabled(log::Level::debug)) return;
  for (const config::Pool& pool : config.pools) {
    std::vector<std::string> servers;
    servers.reserve(pool.servers.size());
    for (const config::Server& server : pool.servers) servers.push_back(server.address.text());
    log::write(log::Level::debug,
               fmt::format("pool {} has replicas {}, consistency {}, timeout {} ms and servers {}",
                           pool.name, pool.placement.replicas,
                           config::kConsistencyNames.at(static_cast<std::size_t>(pool.consistency)),
                           pool.timeout.count(), fmt::join(servers, ", ")));
  }
}

/// Puts back the settings that cannot change in a running process, and names the settings that
/// differed.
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

std::size_t max_server_connections(const routing::Topology& topology, std::size_t workers) {
  std::size_t count = 0;
  for (const routing::PoolPlan& pool : topology.pools) {
    for (const routing::ServerPlan& server : pool.servers) {
      count += workers * topology.settings_for(pool, server).connections.max + 1;
    }
  }
  return count;
}

}  // namespace

Daemon::Daemon(platform::ControlLoop& loop, config::Source source, config::Loaded loaded,
               Options options)
    : source_(std::move(source)),
      options_(std::move(options)),
      config_(*loaded.config),
      inherited_(platform::inherited_sockets()),
      loop_(loop),
      threads_(config_.threads.value_or(std::min(platform::available_cpus(), kMaxAutoThreads))) {
  log_warnings(loaded);
  files_.watch(loaded.files);
}

void Daemon::run() {
  if (options_.twemproxy_stats) stats_port_.emplace(*options_.twemproxy_stats, config_.reuse_port);
  prepare(config_);
  if (std::ranges::any_of(inherited_, [](const io::Descriptor& each) { return bool(each); })) {
    log::warning("a socket from the service manager matches no listener, and is not served");
  }
  while (platform::stop_signals() == 0) {
    tick();
    loop_.run_for(pending_ || rollout_.busy() || rollout_.awaits_fleet() ? kBusyTick : kTick);
  }
  drain();
}

void Daemon::tick() {
  const io::TimePoint now = io::Clock::now();
  discovery_.tick();
  rollout_.advance();
  heed_signals();
  if (stats_port_) stats_port_->tick();
  if (now >= next_file_check_) {
    next_file_check_ = now + kFileCheck;
    reload_wanted_ |= files_.changed() || (next_reload_ && now >= *next_reload_ && !pending_);
  }
  trim_heap_if_due(now);

  if (rollout_.busy()) return;
  if (!pending_ && std::exchange(reload_wanted_, false)) reload();
  if (pending_) return advance_pending();
  if (rollout_.warm_up_has_ended()) {
    log::info("a warm-up has ended");
    roll_out();
  } else if (rollout_.is_outdated() ||
             (discovery_.take_change() && discovery_.expand(config_) != rollout_.config())) {
    roll_out();
  }
}

void Daemon::heed_signals() {
  if (const int steps = platform::take_verbosity_change()) log::change_verbosity(steps);
  if (!platform::take_hangup()) return;
  log::reopen();
  reload_wanted_ = source_.path.has_value();
  if (!source_.path) log::warning("there is no config file to reload");
}

/// At once after a burst, and otherwise at intervals: journals, reloads and scans leave free memory
/// scattered over the heap too, and the C library would keep it all.
void Daemon::trim_heap_if_due(io::TimePoint now) {
  const std::size_t buffered = buffer::bytes_held();
  const std::int64_t clients = threads_.process().clients;
  peak_buffered_ = std::max(peak_buffered_, buffered);
  peak_clients_ = std::max(peak_clients_, clients);
  const bool buffers_went = peak_buffered_ > kBytesWorthTrimming && buffered < peak_buffered_ / 4;
  // What OpenSSL holds for a client is not among the buffers.
  const bool clients_went = peak_clients_ - clients >= kClientsWorthTrimming;
  if (buffers_went) peak_buffered_ = 0;
  if (clients_went) peak_clients_ = clients;
  if (!buffers_went && !clients_went && now < next_trim_) return;
  next_trim_ = now + kTrimInterval;
  platform::trim_heap();
}

void Daemon::reload() {
  files_.mark_seen();
  next_reload_.reset();
  config::Loaded loaded = source_.load();
  files_.watch(loaded.files);
  std::vector<std::string> errors;
  errors.reserve(loaded.errors.size());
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
  fail_reload(std::move(errors));
}

void Daemon::fail_reload(std::vector<std::string> errors) {
  for (const std::string& error : errors) log::write(log::Level::error, error);
  log::write(log::Level::error, "the reload failed; the old config stays in force");
  status_.errors = std::move(errors);
  ++status_.reload_failures;
}

/// A pool would otherwise give up servers for an entry that may be misspelt, and the warm-up would
/// hide that for a while.
std::vector<std::string> Daemon::unanswered_entries(const config::Config& config) const {
  std::vector<std::string> errors;
  const config::Config expanded = discovery_.expand(config);
  for (const config::Pool& running : rollout_.config().pools) {
    const auto pool = std::ranges::find(config.pools, running.name, &config::Pool::name);
    if (pool == config.pools.end()) continue;
    const std::vector<config::Server>& next = expanded.pools[pool - config.pools.begin()].servers;
    const auto leaves = [&](const config::Server& server) {
      return !server.is_entry &&
             std::ranges::count(next, server.address, &config::Server::address) == 0;
    };
    const std::optional<std::string> entry = discovery_.empty_entry_of(*pool);
    if (!entry || std::ranges::none_of(running.servers, leaves)) continue;
    errors.push_back(fmt::format(
        "{} lists no server, so pool {} keeps its servers; Keyway will try the reload again",
        *entry, running.name));
  }
  return errors;
}

/// Does all that can fail, and nothing that a client could notice.
void Daemon::prepare(config::Config config) {
  const std::vector<std::string> problems = platform::check_tls(config);
  if (!problems.empty()) throw std::runtime_error(fmt::to_string(fmt::join(problems, "; ")));

  PendingConfig pending{.resolve_by = io::Clock::now() + kMaxFirstLookupWait};
  pending.listeners =
      listeners_.prepare(config, inherited_, std::bind_front(&workers::Rollout::id_of, &rollout_));
  if (config.admin && admin_socket_ && config.admin == config_.admin) {
    pending.admin = admin_socket_;
  } else if (config.admin) {
    const platform::ListenSocket::Options options{.reuse_port = config.reuse_port};
    pending.admin = std::make_shared<platform::ListenSocket>(*config.admin, options, inherited_);
    for (const auto& socket : pending.admin->sockets()) {
      if (!pending.admin_sockets.emplace_back(::fcntl(socket->get(), F_DUPFD_CLOEXEC, 0))) {
        throw std::system_error(errno, std::generic_category(), "cannot open the admin listener");
      }
    }
  }
  discovery_.track_also(config);
  pending.config = std::move(config);
  pending_ = std::move(pending);
}

void Daemon::advance_pending() {
  if (!pending_->rolling_out) {
    if (!discovery_.has_first_answers() && io::Clock::now() < pending_->resolve_by) return;
    if (auto errors = unanswered_entries(pending_->config); !errors.empty()) {
      pending_.reset();
      discovery_.track(config_);
      next_reload_ = io::Clock::now() + kReloadRetry;
      return fail_reload(std::move(errors));
    }
    pending_->rolling_out = true;
    config_ = pending_->config;
    discovery_.track(config_);
    log::configure(config_.log);
    log_pools(config_);
    roll_out();
    if (rollout_.busy()) return;
  }
  listeners_.commit(std::move(pending_->listeners));
  serve_admin(*pending_);
  pending_.reset();

  status_.errors.clear();
  if (++status_.generation == 1) {
    on_first_serving();
  } else {
    ++status_.reloads;
    log::info("reloaded: config generation {}", status_.generation);
  }
}

void Daemon::on_first_serving() {
  if (stats_port_) {
    stats_port_->serve(loop_, [this] {
      return admin::twemproxy_stats_json(snapshot(), platform::host_name(),
                                         std::chrono::system_clock::now());
    });
    log::info("twemproxy's stats on {}", stats_port_->socket().address().text());
  }
  log::info("keyway {} is serving, with {} worker thread(s)", protocol::keyway_version(),
            threads_.workers().size());
  platform::notify_service_manager("READY=1");
  options_.on_serving();
}

void Daemon::roll_out() {
  rollout_.begin(discovery_.expand(config_));
  listeners_.limit_clients(config_.limits.clients,
                           max_server_connections(rollout_.topology(), threads_.workers().size()));
}

void Daemon::serve_admin(PendingConfig& pending) {
  if (pending.admin == admin_socket_) return;
  admin_servers_.clear();
  admin_socket_ = pending.admin;
  if (!admin_socket_) return;

  const admin::StatusSource source{
      .snapshot = [this] { return snapshot(); },
      .ready = [this] { return ready(); },
      .where =
          [this](std::string_view key, std::optional<std::string_view> pool) {
            return locate(key, pool, rollout_.topology(), config_);
          }};
  for (io::Descriptor& socket : pending.admin_sockets) {
    admin_servers_.push_back(
        std::make_unique<admin::HttpServer>(loop_.context(), socket.release(), source));
  }
  log::info("admin listener on {}", config_.admin->text());
}

void Daemon::drain() {
  log::info("draining");
  platform::notify_service_manager("STOPPING=1");
  pending_.reset();
  if (config_.reuse_port) {
    listeners_.hand_over();
    if (admin_socket_) admin_socket_->hand_over();
    if (stats_port_) stats_port_->socket().hand_over();
    loop_.run_for(kHandOverWait);
  }
  listeners_.commit({});
  threads_.drain();

  const io::TimePoint deadline = io::Clock::now() + config_.drain_timeout;
  const std::atomic<std::int64_t>& clients = threads_.process().clients;
  // A second signal ends the wait.
  while (clients > 0 && io::Clock::now() < deadline && platform::stop_signals() == 1)
    loop_.run_for(kBusyTick);
  if (clients > 0) log::warning("closing {} client(s) that have not finished", clients.load());
}

bool Daemon::ready() const {
  return platform::stop_signals() == 0 && can_serve(rollout_.topology());
}

admin::Snapshot Daemon::snapshot() const {
  admin::Snapshot snapshot = take_snapshot(threads_, rollout_.topology(), config_);
  snapshot.ready = ready();
  snapshot.draining = platform::stop_signals() > 0;
  snapshot.config = status_;
  return snapshot;
}

}  // namespace keyway::daemon
