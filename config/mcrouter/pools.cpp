#include "config/mcrouter/pools.hpp"

#include <algorithm>
#include <bit>
#include <optional>

#include <fmt/core.h>

#include "config/document/values.hpp"
#include "config/mcrouter/reading.hpp"
#include "config/schema/address.hpp"
#include "config/text/strings.hpp"

namespace keyway::config::mcrouter {
namespace {

constexpr std::size_t kMaxInheritance = 16;
/// A server counts once for each pool that lists it, and once for each route over that pool.
constexpr std::size_t kMaxListings = 500'000;

/// The pool's own setting, or else the nearest that it inherits.
Field setting(std::vector<Section>& pool, std::string_view key) {
  std::optional<Field> nearest;
  // Every section is asked, so that none takes an overridden key for unknown.
  for (Section& section : pool) {
    Field field = section[key];
    if (!nearest || (!nearest->present() && field.present())) nearest = std::move(field);
  }
  return *nearest;
}

void check_protocol(std::string_view protocol, const Field& at) {
  if (lower_case(protocol) == "ascii") return;
  refuse(at, fmt::format("Keyway speaks memcached's protocol to servers, not {}; write 'ascii'",
                         quote(protocol)));
}

bool means_tls(std::string_view security, const Field& at) {
  if (security == "plain") return false;
  if (security == "ssl" || security == "ktls12") return true;
  refuse_unmapped(at, "the security mechanism " + quote(security), "'ssl'");
}

bool read_pool_security(std::vector<Section>& pool) {
  const Field mechanism = setting(pool, "security_mech");
  const bool use_ssl = is_true(setting(pool, "use_ssl"));
  return mechanism.present() ? means_tls(text_of(mechanism, "plain or ssl"), mechanism) : use_ssl;
}

/// `host:port`, `[IPv6]:port` or `unix:/path`, then perhaps `:protocol:security:compression`.
Copy read_endpoint(const Field& item, bool tls) {
  constexpr std::string_view kExpected = "a server, such as \"host:11211\"";
  if (item.is(Node::Kind::mapping)) {
    refuse_unmapped(item, "a route in the place of a server", "'replicas' on the whole pool");
  }
  const std::string_view text = text_of(item, kExpected);
  const std::size_t colon = text.find(':', text.starts_with('[') ? text.find(']') : 0);
  if (colon == kNowhere) refuse(item, fmt::format("server {} needs a port", quote(text)));
  const std::string_view written = text.substr(0, text.find(':', colon + 1));
  const ParsedAddress parsed = parse_address(written, kServerDefaults);
  if (!parsed.error.empty()) {
    const char* advice = text.find("._tcp") == kNowhere ? "" : "; Keyway's own format has 'srv:'";
    refuse(item, fmt::format("bad server {}: {}{}", quote(text), parsed.error, advice));
  }

  std::vector<std::string_view> suffixes = split(text.substr(written.size()), ':');
  if (suffixes.size() > 4) refuse(item, fmt::format("server {} has too many parts", quote(text)));
  suffixes.resize(4);
  if (!suffixes[1].empty()) check_protocol(suffixes[1], item);
  if (!suffixes[2].empty()) tls = means_tls(suffixes[2], item);
  if (!suffixes[3].empty() && suffixes[3] != "notcompressed") {
    refuse_unmapped(item, quote(suffixes[3]), "compression in the clients");
  }
  return {.servers = {{parsed.address.text(), item.origin()}},
          .tls = tls,
          .is_on_host = stays_on_host(parsed.address)};
}

void refuse_unmapped_pool_keys(Section& section) {
  constexpr std::string_view kInAddress = "the same in each server's address";
  refuse_keys(section, {{"keep_routing_prefix", "a pool of its own for each routing prefix"},
                        {"additional_fanout", "'connections.max'"},
                        {"enable_compression", "compression in the clients"},
                        {"port_override", kInAddress},
                        {"port_override_within_dc", kInAddress},
                        {"port_override_cross_dc", kInAddress},
                        {"security_mech_within_dc", kInAddress},
                        {"security_mech_cross_dc", kInAddress}});
}

void check_listings(std::size_t listings, const Field& at) {
  if (listings <= kMaxListings) return;
  refuse(at, fmt::format("the routes list more than {} servers in all", kMaxListings));
}

}  // namespace

Pools::Pools(const Field& pools, const Options& options, RoutingPrefix home)
    : options_(options), home_(std::move(home)) {
  for (const Field& pool : pools.entries("an object of names and pools")) {
    definitions_.emplace(pool.key(), pool);
  }
}

const Pools::Pool& Pools::named(std::string_view name, const Field& at) {
  const Field& definition = definition_of(name, at);
  if (!pools_.contains(name)) {
    // A pool that is refused stays empty, and is not read again for each route that names it.
    Pool& pool = pools_.emplace(name, Pool{{}, definition}).first->second;
    pool = read(name, definition);
  }
  if (pools_.at(name).servers.empty()) throw Refused();
  return pools_.at(name);
}

const Pools::Pool& Pools::referred_to_by(const Field& field) {
  if (!field.is(Node::Kind::mapping)) return named(text_of(field, "a pool's name"), field);
  const std::string_view name = text_of(Section(field, "a pool")["name"], "the pool's name");
  definitions_.emplace(name, field);
  return named(name, field);
}

const Copy* Pools::sharded(const Copies& servers, KeyHash hash, const Field& at) {
  if (servers.size() == 1) return servers.front();
  check_listings(listings_ += servers.size(), at);
  // mcrouter drops the top bit of the CRC, which changes the remainder by any other number.
  if (hash == KeyHash::crc32 && !std::has_single_bit(servers.size())) {
    refuse_unmapped(at, fmt::format("Crc32 over {} servers", servers.size()),
                    "'distribution: modulo' with 'hash: crc32a', which finds half of the keys");
  }
  const Copy*& known = sharded_[{servers, hash}];
  if (known != nullptr) return known;

  Copy copy = *servers.front();
  copy.hash = hash;
  copy.servers.clear();
  for (const Copy* server : servers) {
    if (server->tls != copy.tls) {
      refuse_unmapped(at, "a pool with and without 'ssl'", "'tls' for all of a pool's servers");
    }
    copy.servers.push_back(server->servers.front());
    copy.timeout = std::max(copy.timeout, server->timeout);
    copy.is_on_host &= server->is_on_host;
  }
  return known = keep(std::move(copy));
}

void Pools::warn_of_unused() const {
  for (const auto& [name, definition] : definitions_) {
    if (used_.contains(name)) continue;
    definition.warn(fmt::format("pool {} is left out, as no route uses it", quote(name)));
  }
}

const Field& Pools::definition_of(std::string_view name, const Field& at) {
  const auto found = definitions_.find(name);
  if (found == definitions_.end()) {
    refuse(at, fmt::format("there is no pool {}; add it to 'pools'", quote(name)));
  }
  used_.insert(found->first);
  return found->second;
}

std::vector<Section> Pools::with_inherited(const Field& definition) {
  constexpr std::string_view kExpected = "a pool, such as {\"servers\": [\"host:11211\"]}";
  std::vector<Section> pool;
  for (const Field* next = &definition; pool.size() < kMaxInheritance;) {
    Section& section = pool.emplace_back(expect(*next, Node::Kind::mapping, kExpected), kExpected);
    check_listings(listings_ += section.unknown_entries().size(), definition);
    const Field parent = section["inherit"];
    if (!parent.present()) return pool;
    next = &definition_of(text_of(parent, "a pool's name"), parent);
  }
  refuse(definition, fmt::format("'inherit' goes more than {} deep; does a pool inherit itself?",
                                 kMaxInheritance));
}

Pools::Pool Pools::read(std::string_view name, const Field& definition) {
  std::vector<Section> sections = with_inherited(definition);
  for (Section& section : sections) refuse_unmapped_pool_keys(section);
  if (const Field protocol = setting(sections, "protocol"); protocol.present()) {
    check_protocol(text_of(protocol, "ascii"), protocol);
  }
  const bool tls = read_pool_security(sections);
  const std::uint32_t timeout = read_timeout(sections);

  constexpr std::string_view kExpected = "a list of one or more servers";
  const Field servers = setting(sections, "servers");
  const std::vector<Field> items = expect(servers, Node::Kind::list, kExpected).items(kExpected);
  check_listings(listings_ += items.size(), servers);
  Pool pool{{}, setting(sections, "weights")};
  for (const Field& item : items) {
    Copy server = read_endpoint(item, tls);
    server.pool = name;
    server.timeout = timeout;
    pool.servers.push_back(keep(std::move(server)));
  }
  for (Section& section : sections) {
    warn_of_other_keys(section, {"name", "type", "hostnames", "tags", "failure_domains"});
  }
  return pool;
}

std::uint32_t Pools::read_timeout(std::vector<Section>& pool) const {
  const std::uint32_t own =
      number_of(setting(pool, "server_timeout")).value_or(options_.server_timeout);
  const std::string_view region = setting(pool, "region").scalar("a name").value_or("");
  const std::string_view cluster = setting(pool, "cluster").scalar("a name").value_or("");
  if (region.empty() || cluster.empty()) return own;
  const std::uint32_t by_distance = region != home_.region     ? options_.cross_region_timeout
                                    : cluster != home_.cluster ? options_.cross_cluster_timeout
                                                               : options_.within_cluster_timeout;
  return by_distance != 0 ? by_distance : own;
}

const Copy* Pools::keep(Copy copy) {
  std::vector<std::string> addresses(copy.servers.size());
  std::ranges::transform(copy.servers, addresses.begin(), &Endpoint::address);
  copy.placement =
      placements_.try_emplace({std::move(addresses), copy.hash}, placements_.size()).first->second;
  return &copies_.emplace_back(std::move(copy));
}

}  // namespace keyway::config::mcrouter
