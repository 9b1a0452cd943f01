#include "proxy/admin/twemproxy_stats.hpp"

#include <array>

#include <boost/json/serialize.hpp>
#include <boost/json/value.hpp>
#include <fmt/core.h>

#include "config/text/strings.hpp"
#include "proxy/protocol/message/version.hpp"

namespace keyway::admin {
namespace {

using WallTime = std::chrono::system_clock::time_point;

template <typename Figures>
struct TwemproxyField {
  using Member = std::int64_t Figures::*;

  std::string_view name;
  std::string_view meaning;
  Member figure;
};

struct PoolFigures : PoolClients {
  std::int64_t outages = 0;
  std::int64_t fragments = 0;  ///< twemproxy 0.5.0 has the field, and never counts in it.
};

struct ServerFigures : ServerTraffic {
  std::int64_t went_down_us = 0;
};

constexpr std::array<TwemproxyField<PoolFigures>, 6> kPoolFields{{
    {"client_eof", "connections that clients closed", &PoolFigures::ended},
    {"client_err", "client connections that failed", &PoolFigures::failed},
    {"client_connections", "clients connected now", &PoolFigures::connections},
    {"server_ejects", "times that a server was marked down", &PoolFigures::outages},
    {"forward_error", "requests, or keys of a multi-get, that no server answered",
     &PoolFigures::server_errors},
    {"fragments", "always 0, as in twemproxy 0.5.0", &PoolFigures::fragments},
}};

constexpr std::array<TwemproxyField<ServerFigures>, 13> kServerFields{{
    {"server_eof", "connections that the server closed", &ServerFigures::connections_ended},
    {"server_err", "connections that failed, those of probes too",
     &ServerFigures::connections_failed},
    {"server_timedout", "connections that timed out", &ServerFigures::connections_timed_out},
    {"server_connections", "connections open now", &ServerFigures::connections},
    {"server_ejected_at", "when the server was last marked down, in Unix microseconds",
     &ServerFigures::went_down_us},
    {"requests", "requests sent; each key of a multi-get is one", &ServerFigures::requests},
    {"request_bytes", "bytes of those requests", &ServerFigures::request_bytes},
    {"responses", "replies received", &ServerFigures::replies},
    {"response_bytes", "bytes of those replies", &ServerFigures::reply_bytes},
    {"in_queue", "requests that wait to be sent", &ServerFigures::unsent},
    {"in_queue_bytes", "bytes of their keys and values", &ServerFigures::unsent_bytes},
    {"out_queue", "requests that wait for a reply", &ServerFigures::unanswered},
    {"out_queue_bytes", "bytes of their keys and values", &ServerFigures::unanswered_bytes},
}};

template <typename Figures, typename Fields>
boost::json::object fields_of(const Figures& figures, const Fields& fields) {
  boost::json::object values;
  for (const auto& field : fields) values[field.name] = figures.*field.figure;
  return values;
}

template <typename Fields>
std::string meanings_of(const Fields& fields) {
  std::string text;
  for (const auto& field : fields)
    text += fmt::format("  {:20}\"{}\"\n", field.name, field.meaning);
  return text;
}

template <typename Unit>
std::int64_t unix_time(WallTime time) {
  return std::chrono::floor<Unit>(time.time_since_epoch()).count();
}

boost::json::object twemproxy_pool(const PoolStatus& pool) {
  PoolFigures figures{pool.clients};
  for (const ServerStatus& server : pool.servers) figures.outages += server.outages;
  boost::json::object values = fields_of(figures, kPoolFields);
  for (const ServerStatus& server : pool.servers) {
    const ServerFigures server_figures{server.traffic,
                                       unix_time<std::chrono::microseconds>(server.went_down)};
    // Fields and names share one object. `emplace` keeps a name from replacing a field.
    values.emplace(config::escaped(server.settings.name), fields_of(server_figures, kServerFields));
  }
  return values;
}

}  // namespace

std::string twemproxy_version() {
  return fmt::format("0.5.0-keyway-{}", protocol::keyway_version());
}

std::string twemproxy_stats_json(const Snapshot& snapshot, std::string_view host_name,
                                 WallTime now) {
  std::int64_t opened = snapshot.clients.accepted;
  std::int64_t open = snapshot.clients.connections;
  for (const PoolStatus& pool : snapshot.pools) {
    for (const ServerStatus& server : pool.servers) {
      opened += server.traffic.connections_opened;
      open += server.traffic.connections;
    }
  }
  boost::json::object stats{{"service", "nutcracker"},
                            {"source", config::escaped(host_name)},
                            {"version", twemproxy_version()},
                            {"uptime", snapshot.uptime / std::chrono::seconds(1)},
                            {"timestamp", unix_time<std::chrono::seconds>(now)},
                            {"total_connections", opened},
                            {"curr_connections", open}};
  for (const PoolStatus& pool : snapshot.pools) {
    stats.emplace(config::escaped(pool.settings.name), twemproxy_pool(pool));
  }
  return serialize(stats) + '\n';
}

std::string describe_twemproxy_stats() {
  return fmt::format("pool stats:\n{}\nserver stats:\n{}", meanings_of(kPoolFields),
                     meanings_of(kServerFields));
}

}  // namespace keyway::admin
