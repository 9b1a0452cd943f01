#include "config/read_servers.hpp"

#include <map>

#include <fmt/core.h>

#include "config/read_address.hpp"
#include "config/text.hpp"
#include "config/values.hpp"

namespace keyway::config {
namespace {

/// What twemproxy and libmemcached hash for a server that has no name.
std::string ketama_name(const Address& address) {
  constexpr std::uint16_t kMemcachedPort = 11211;
  if (address.kind == Address::Kind::local) return address.host + ':';
  if (address.port == kMemcachedPort) return address.host;
  return fmt::format("{}:{}", address.host, address.port);
}

/// The address has no host if it was faulty.
Server read_server(const Field& item) {
  Server server;
  if (!item.is(Node::Kind::mapping)) {
    server.address = read_address(item).value_or(Address{});
    return server;
  }
  Section section(item, "a server");
  server.address = read_address(section.required("address", "host:11211")).value_or(Address{});
  read_name(section["name"], server.name);
  read_number(section["weight"], {1, hashing::kMaxWeight}, server.weight);
  read_name(section["zone"], server.zone);
  section.refuse_unknown_keys();
  return server;
}

class Roster {
 public:
  /// Reports a server whose address or name an earlier one has.
  void enrol(const Server& server, const Field& item) {
    const auto [at_address, new_address] =
        addresses_.emplace(canonical_text(server.address), &item);
    const auto [with_name, new_name] = names_.emplace(server.name, &item);
    if (!new_address) {
      item.fail(
          fmt::format("duplicate server {}, already listed{}; list it once, with a 'weight' "
                      "if it should hold more keys",
                      quote(server.address.text()), at_address->second->on_line()));
    } else if (!new_name) {
      item.fail(fmt::format("duplicate server name {}, already used{}; give each its own 'name'",
                            quote(server.name), with_name->second->on_line()));
    }
  }

 private:
  std::map<std::string, const Field*> addresses_;
  std::map<std::string, const Field*> names_;
};

}  // namespace

std::vector<Server> read_servers(const Field& field, hashing::Distribution distribution) {
  const std::vector<Field> items = field.items("a list of one or more servers");
  if (items.size() > hashing::kMaxServers) {
    field.fail(fmt::format("{} servers are too many; a pool can have {}", items.size(),
                           hashing::kMaxServers));
    return {};
  }

  std::vector<Server> servers;
  Roster roster;
  for (const Field& item : items) {
    Server& server = servers.emplace_back(read_server(item));
    if (server.address.host.empty()) continue;
    if (server.name.empty()) {
      const bool ketama = distribution == hashing::Distribution::ketama;
      server.name = ketama ? ketama_name(server.address) : server.address.text();
    }
    roster.enrol(server, item);
  }
  return servers;
}

}  // namespace keyway::config
