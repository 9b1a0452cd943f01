#include "config/schema/pool.hpp"

#include <algorithm>
#include <utility>

#include <fmt/core.h>

#include "config/document/values.hpp"
#include "config/model/enum_names.hpp"
#include "config/schema/auth.hpp"
#include "config/schema/discovery.hpp"
#include "config/schema/layout.hpp"
#include "config/schema/other_pools.hpp"
#include "config/schema/slow_and_large.hpp"
#include "config/schema/tls.hpp"
#include "config/text/strings.hpp"

namespace keyway::config {
namespace {

using namespace std::chrono_literals;

/// memcached counts lifetimes in seconds, and takes one over 30 days for a date.
constexpr Range<Milliseconds> kLifetimes{1s, std::chrono::days(30)};

void read_connections(const Field& field, Connections& connections) {
  constexpr std::uint64_t kMaxConnections = 256;
  Section section(field, "a mapping such as {min: 1, max: 4}");
  read_number(section["min"], {0, kMaxConnections}, connections.min);
  const bool max_known = read_number(section["max"], {1, kMaxConnections}, connections.max) ||
                         !section["max"].present();
  read_duration(section["idle"], {1ms, 24h}, connections.idle);
  section.refuse_unknown_keys();

  if (max_known && connections.min > connections.max) {
    section["min"].fail(fmt::format("'min' is {} but 'max' is {}; lower 'min' or raise 'max'",
                                    connections.min, connections.max));
  }
}

void read_health(const Field& field, HealthCheck& health) {
  Section section(field, "a mapping such as {interval: 500ms, failures: 2}");
  read_duration(section["interval"], {1ms, 1h}, health.interval);
  read_number(section["failures"], {1, 1000}, health.failures);
  read_number(section["successes"], {1, 1000}, health.successes);
  read_duration(section["settle"], {0ms, 1h}, health.settle);
  section.refuse_unknown_keys();
}

/// A socket's path is nothing that a certificate could bear.
void check_tls_hosts(const Pool& pool, const Field& tls) {
  if (!pool.tls || !pool.tls->verify || !pool.tls->server_name.empty()) return;
  const auto any_local = [](const std::vector<Server>& servers) {
    return std::any_of(servers.begin(), servers.end(), [](const Server& server) {
      return server.address.kind == Address::Kind::local;
    });
  };
  if (any_local(pool.servers) || (pool.transition && any_local(pool.transition->servers))) {
    tls.fail("a server on a Unix socket has no host name to verify; give 'tls' a 'server_name'");
  }
}

void warn_of_unrepaired_copies(const Pool& pool, const Field& auth) {
  if (!pool.uses_sasl() || pool.placement.replicas == 1 || pool.consistency != Consistency::plain)
    return;
  auth.warn(
      "SASL servers cannot tell a lifetime, so lost copies are not repaired; "
      "'consistency: versioned' repairs them");
}

}  // namespace

Pool read_pool(const Field& field, const Limits& limits, PoolNames& names, Files& files) {
  Pool pool{.name = std::string(field.key())};
  if (!is_name(pool.name)) {
    field.fail(fmt::format("a pool's name must be {}, not {}", kNameRule, quote(pool.name)));
  }

  Section section(field, "a pool, such as {servers: [host:11211]}");
  Layout layout = read_layout(section, pool.name);
  pool.transition = read_transition(section, layout);
  pool.servers = std::move(layout.servers);
  pool.placement = std::move(layout.placement);
  read_choice(section["consistency"], kConsistencyNames, pool.consistency);
  read_choice(section["on_miss"], kOnMissNames, pool.on_miss);
  read_choice(section["failover"], kFailoverNames, pool.failover);
  read_switch(section["keep_warm"], pool.keep_warm);
  read_switch(section["sweep"], pool.sweep);
  read_switch(section["shared_journal"], pool.shared_journal);
  read_switch(section["refill"], pool.refill);
  read_duration(section["stand_in_ttl"], kLifetimes, pool.stand_in_ttl);
  read_duration(section["tombstone_ttl"], kLifetimes, pool.tombstone_ttl);
  read_duration(section["timeout"], {1ms, 1h}, pool.timeout);
  read_connections(section["connections"], pool.connections);
  read_health(section["health"], pool.health);
  read_duration(section["warmup"], {0ms, std::chrono::days(30)}, pool.warmup);
  read_discovery(section, pool);
  pool.tls = read_pool_tls(section["tls"], files);
  pool.auth = read_pool_auth(section["auth"], files);
  read_slow_and_large(section, limits, pool);
  read_other_pools(section, names, pool);
  section.refuse_unknown_keys();

  check_tls_hosts(pool, section["tls"]);
  warn_of_unrepaired_copies(pool, section["auth"]);
  return pool;
}

}  // namespace keyway::config
