#include "proxy/discovery/discovery.hpp"

#include <algorithm>
#include <stdexcept>

#include <fmt/ranges.h>

#include "proxy/platform/listen_socket.hpp"
#include "proxy/platform/log.hpp"

namespace keyway::discovery {
namespace {

using namespace std::chrono_literals;

constexpr config::Milliseconds kMinRetryInterval = 1s;

}  // namespace

void Discovery::track(const config::Config& config) {
  for (auto& [name, host] : hosts_) host.configured = false;
  const auto track_all = [this](const std::vector<config::Server>& servers,
                                config::Milliseconds interval) {
    for (const config::Server& server : servers) {
      if (!server.follows_dns && platform::literal_endpoint(server.address)) continue;
      Host& host = hosts_[server.address.host];
      host.interval = host.configured ? std::min(host.interval, interval) : interval;
      host.configured = true;
    }
  };
  for (const config::Pool& pool : config.pools) {
    track_all(pool.servers, pool.resolve_interval);
    if (pool.transition) track_all(pool.transition->servers, pool.resolve_interval);
  }
  tick();
}

void Discovery::tick() {
  const io::TimePoint now = io::Clock::now();
  for (auto& [name, host] : hosts_) {
    std::erase_if(host.users, [](const auto& user) { return user.second.expired(); });
    for (const auto& [port, user] : host.users) {
      if (const auto endpoints = user.lock()) host.wanted |= endpoints->take_lookup_request();
    }
    const bool soon = host.wanted || host.addresses.empty();
    const auto interval = soon ? std::min(kMinRetryInterval, host.interval) : host.interval;
    if (host.asking || (host.asked && now < host.last_asked + interval)) continue;
    host.asking = true;
    host.wanted = false;
    host.last_asked = now;
    loop_.resolve(name, std::bind_front(&Discovery::on_answer, this, name));
  }
  std::erase_if(hosts_, [](const auto& entry) {
    return !entry.second.configured && entry.second.users.empty();
  });
}

bool Discovery::has_first_answers() const {
  return std::ranges::all_of(hosts_, [](const auto& entry) { return entry.second.asked; });
}

config::Config Discovery::expand(config::Config config) const {
  config::DnsAnswers answers;
  for (const auto& [name, host] : hosts_) answers[name] = host.addresses;
  return config::expand(std::move(config), answers);
}

std::shared_ptr<backend::ResolvedAddresses> Discovery::addresses_of(const config::Server& server) {
  auto endpoints = std::make_shared<backend::ResolvedAddresses>();
  // An entry that stands for no server yet must never turn into a second name for a real server.
  if (server.follows_dns) return endpoints;
  if (const auto host = hosts_.find(server.address.host); host != hosts_.end()) {
    std::weak_ptr<backend::ResolvedAddresses>& user = host->second.users[server.address.port];
    if (auto shared = user.lock()) return shared;
    user = endpoints;
  }
  update(*endpoints, server.address);
  return endpoints;
}

std::vector<config::Address> Discovery::resolved(const config::Address& address) const {
  const auto host = hosts_.find(address.host);
  if (host == hosts_.end()) return {address};
  std::vector<config::Address> addresses;
  for (const std::string& ip : host->second.addresses) {
    addresses.push_back({address.kind, ip, address.port});
  }
  return addresses;
}

void Discovery::on_answer(const std::string& name, std::vector<std::string> addresses,
                          const std::string& error) {
  const auto found = hosts_.find(name);
  if (found == hosts_.end()) return;
  Host& host = found->second;
  host.asking = false;
  host.asked = true;
  const bool was_failing = std::exchange(host.failing, addresses.empty());
  if (host.failing && !was_failing) log::warning("cannot resolve {}: {}", name, error);
  if (host.failing || std::ranges::is_permutation(addresses, host.addresses)) return;

  log::debug([&] { return fmt::format("{} resolves to {}", name, fmt::join(addresses, ", ")); });
  if (was_failing || !host.addresses.empty()) {
    log::info("{} now resolves to {} address(es), the first being {}", name, addresses.size(),
              addresses.front());
  }
  host.addresses = std::move(addresses);
  changed_ = true;
  for (const auto& [port, user] : host.users) {
    if (const auto endpoints = user.lock()) update(*endpoints, {.host = name, .port = port});
  }
}

void Discovery::update(backend::ResolvedAddresses& endpoints,
                       const config::Address& address) const {
  std::vector<io::Endpoint> found;
  for (const config::Address& each : resolved(address)) {
    if (const auto endpoint = platform::literal_endpoint(each)) found.push_back(*endpoint);
  }
  endpoints.replace(std::move(found));
}

config::Config with_dns_expanded(config::Config config) {
  platform::ControlLoop loop;
  config::DnsAnswers answers;
  std::string failure;
  for (const std::string& name : config::dns_names(config)) {
    loop.resolve(name, [&, name](std::vector<std::string> addresses, const std::string& error) {
      if (addresses.empty() && failure.empty())
        failure = fmt::format("cannot resolve {}: {}", name, error);
      answers[name] = std::move(addresses);
    });
  }
  while (loop.is_resolving()) loop.run_for(5ms);
  if (!failure.empty()) throw std::runtime_error(failure);
  return config::expand(std::move(config), answers);
}

}  // namespace keyway::discovery
