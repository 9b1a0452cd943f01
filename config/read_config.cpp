#include "config/read_config.hpp"

#include <utility>

#include <fmt/core.h>

#include "config/pool_directory.hpp"
#include "config/read_address.hpp"
#include "config/read_pool.hpp"
#include "config/read_routes.hpp"
#include "config/text.hpp"
#include "config/values.hpp"

namespace keyway::config {
namespace {

constexpr std::uint64_t kKiB = 1024;
constexpr std::uint64_t kGiB = 1024 * kMiB;

void refuse_overlap(const Field& field, const Address& address, std::span<const Listener> taken) {
  if (address.host.empty()) return;
  for (const Listener& listener : taken) {
    if (!overlap(address, listener.address)) continue;
    field.fail(fmt::format("{} is taken by the listener on {}; give each its own port or path",
                           quote(address.text()), quote(listener.address.text())));
    return;
  }
}

/// The address has no host if it was faulty.
Listener read_listener(const Field& item, PoolDirectory& pools) {
  if (!item.is(Node::Kind::mapping)) return {read_address(item).value_or(Address{})};

  Section section(item, "a listener");
  Listener listener;
  listener.address =
      read_address(section.required("address", "127.0.0.1:11211")).value_or(Address{});
  const Field pool = section["pool"];
  if (pool.present()) listener.pool = pools.resolve(pool).value_or(0);
  for (const char* key : {"tls", "auth"}) section.refuse_unsupported(key);
  section.refuse_unknown_keys();
  return listener;
}

std::vector<Listener> read_listeners(const Field& field, PoolDirectory& pools) {
  if (!field.present()) return {{.address = {.host = "127.0.0.1", .port = 11211}}};

  std::vector<Listener> listeners;
  for (const Field& item : field.items("an address or a list of them")) {
    Listener listener = read_listener(item, pools);
    refuse_overlap(item, listener.address, listeners);
    listeners.push_back(std::move(listener));
  }
  return listeners;
}

std::optional<Address> read_admin(const Field& field, std::span<const Listener> listeners) {
  std::optional<Address> address = read_address(field);
  if (!address) return std::nullopt;
  if (address->kind != Address::Kind::tcp) field.reject("host:port, such as 127.0.0.1:9150");
  refuse_overlap(field, *address, listeners);
  return address;
}

std::optional<unsigned> read_threads(const Field& field) {
  constexpr std::string_view kExpected = "auto or a whole number from 1 to 256";
  const auto text = field.scalar(kExpected);
  if (!text || *text == "auto") return std::nullopt;
  if (const auto count = parse_whole_number(*text, {1, 256})) return static_cast<unsigned>(*count);
  field.reject(kExpected);
  return std::nullopt;
}

void read_limits(const Field& field, Limits& limits) {
  Section section(field, "a mapping such as {max_value: 16MiB, clients: 65536}");
  read_size(section["max_value"], {kKiB, kGiB}, limits.max_value);
  read_size(section["memory"], {kMiB, 1024 * kGiB}, limits.memory);
  if (std::uint32_t clients = 0; read_number(section["clients"], {1, 10'000'000}, clients)) {
    limits.clients = clients;
  }
  read_size(section["journal"], {kKiB, 64 * kGiB}, limits.journal);
  read_number(section["repair_rate"], {1, 10'000'000}, limits.repair_rate);
  section.refuse_unknown_keys();

  if (limits.max_value > limits.memory) {
    field.warn(fmt::format("'max_value' ({}) is above 'memory' ({}); lower it or raise 'memory'",
                           size_text(limits.max_value), size_text(limits.memory)));
  }
}

/// Only a warning, since the file may be checked on a host other than the one it will run on.
void warn_of_loop(const Field& field, const Pool& pool, std::span<const Listener> listeners) {
  for (const Server& server : pool.servers) {
    for (const Listener& listener : listeners) {
      if (server.address.host.empty() || server.address != listener.address) continue;
      field.warn(
          fmt::format("server {} is Keyway's own address, so requests would loop; listen "
                      "on another",
                      quote(server.address.text())));
    }
  }
}

}  // namespace

Config read_config(const Field& root) {
  constexpr std::string_view kPoolsExample = "{main: {servers: [host:11211]}}";
  Section section(root, "a mapping with 'pools' in it");
  const Field pools = section.required("pools", kPoolsExample);
  const std::vector<Field> pool_fields =
      pools.entries(fmt::format("a mapping of names to pools, such as {}", kPoolsExample));
  if (pools.is(Node::Kind::mapping) && pool_fields.empty()) {
    pools.fail(fmt::format("'pools' needs at least one pool, as in {}", kPoolsExample));
  }

  Config config;
  PoolDirectory directory(pool_fields);
  config.listeners = read_listeners(section["listen"], directory);
  config.admin = read_admin(section["admin"], config.listeners);
  config.threads = read_threads(section["threads"]);
  read_switch(section["allow_flush"], config.allow_flush);
  read_limits(section["limits"], config.limits);
  for (const Field& field : pool_fields) {
    config.pools.push_back(read_pool(field));
    warn_of_loop(field, config.pools.back(), config.listeners);
  }
  config.routes = read_routes(section["routes"], config.listeners, directory);
  directory.refuse_unreachable();
  section.refuse_unknown_keys();
  return config;
}

}  // namespace keyway::config
