#include "tests/simulation/fleet/fleet.hpp"

#include <algorithm>
#include <numeric>

#include <fmt/core.h>

namespace keyway::simulation {
namespace {

std::string name_of(int key) { return fmt::format("key:{}", key); }

config::Config fleet_config() {
  config::Config config{.listeners = {{}}, .routes = {{}}};
  config::Pool& pool = config.pools.emplace_back(config::Pool{.name = "main"});
  // Each proxy builds a ring of its own.
  pool.placement = {.points = 64, .replicas = 2};
  for (std::uint16_t index = 0; index < Fleet::kServers; ++index) {
    pool.servers.push_back(
        {.address = {.host = "model", .port = index}, .name = fmt::format("s{}", index)});
  }
  return config;
}

}  // namespace

/// Frees itself when it is answered.
class Fleet::Request final : public routing::Operation {
 public:
  Request(Command asked, std::function<void()> on_done)
      : asked_(std::move(asked)), on_done_(std::move(on_done)) {
    command = &asked_;
  }
  void on_done() override {
    on_done_();
    delete this;
  }

 private:
  Command asked_;
  std::function<void()> on_done_;
};

Fleet::Fleet(int proxies) : servers(kServers), proxies_(proxies), keys_(kKeys) {
  for (int index = 0; index < kServers; ++index) {
    servers[index].model.id = index;
    servers[index].model.has_lru = false;
  }
  const config::Config config = fleet_config();
  for (int proxy = 0; proxy < proxies; ++proxy) {
    const auto make_link = [this, proxy](const routing::ServerPlan& plan,
                                         bool /*carries_traffic*/) {
      const int index = plan.settings.address.port;
      const auto is_cut = [this, proxy, index] {
        return proxies_[proxy]->dead() || (index == 0 && proxy < cut_proxies_);
      };
      return std::make_shared<CountingLink>(timeline_, random_, servers[index], plan.state, is_cut);
    };
    // Proxies that started at different times probe at different times.
    timeline_.after(random_.between({}, 1s), [=, this] {
      const Process::Options options{.make_link = make_link};
      proxies_[proxy] = std::make_unique<Process>(timeline_, random_, config, options);
    });
    timeline_.after(random_.between(1s, 2s), [this, proxy] { write_and_repeat(proxy); });
  }
  run_for(1s);
  for (int key = 0; key < kKeys; ++key) {
    keys_[key].value = "first";
    const Command set{
        .verb = Verb::set, .key = Bytes::copy_of(name_of(key)), .value = Bytes::literal("first")};
    for (const auto owner : owners_of(key)) servers[owner].model.execute(set, now());
  }
}

Fleet::~Fleet() {
  for (const auto& proxy : proxies_) proxy->kill();
  const Time deadline = now() + 10s;
  while (now() < deadline && !std::ranges::all_of(proxies_, &Process::idle)) run_for(10ms);
}

bool Fleet::come_to_rest() {
  const auto is_at_rest = [](const auto& proxy) {
    return std::ranges::all_of(proxy->plan().servers, [](const routing::ServerPlan& server) {
      const routing::ServerState& state = *server.state;
      return state.health.state() == routing::HealthState::up && state.journal.empty() &&
             state.purged.empty() && !state.marker.needs_refill.load();
    });
  };
  for (const Time deadline = now() + 1min; now() < deadline; run_for(100ms)) {
    if (std::ranges::all_of(proxies_, is_at_rest)) return true;
  }
  return false;
}

void Fleet::pause_writes() {
  writes_ = false;
  while (std::ranges::any_of(keys_, &Written::in_flight)) run_for(1ms);
  writes_ = true;
}

void Fleet::flush_all() {
  // A write that races with the flush may come before it or after it.
  pause_writes();
  writes_ = false;
  submit(0, {.verb = Verb::flush}, [this] {
    for (Written& key : keys_) key = {.at = now()};
    writes_ = true;
  });
}

int Fleet::refills() const {
  return std::accumulate(proxies_.begin(), proxies_.end(), 0,
                         [](int sum, const auto& proxy) { return sum + proxy->refills_ended; });
}

int Fleet::old_copies() const {
  int count = 0;
  for (int key = 0; key < kKeys; ++key) {
    for (const auto owner : owners_of(key)) {
      const ModelServer::Item* item = servers[owner].model.find(name_of(key), now());
      count += item != nullptr && item->value.view() != keys_[key].value ? 1 : 0;
    }
  }
  return count;
}

int Fleet::copies_lacking_since(Time time) const {
  int count = 0;
  for (int key = 0; key < kKeys; ++key) {
    const bool is_expected = keys_[key].at < time && std::ranges::count(owners_of(key), 0) > 0;
    count += is_expected && servers[0].model.find(name_of(key), now()) == nullptr ? 1 : 0;
  }
  return count;
}

void Fleet::write_and_repeat(int proxy) {
  if (proxies_[proxy]->dead()) return;
  timeline_.after(proxy == 0 ? 2ms : 1s, [this, proxy] { write_and_repeat(proxy); });
  const int key = random_.below(kKeys);
  if (!writes_ || std::exchange(keys_[key].in_flight, true)) return;
  missed_writes_ += proxy < cut_proxies_ ? std::ranges::count(owners_of(key), 0) : 0;
  keys_[key].value = std::to_string(random_.next());
  keys_[key].at = now();
  const Command set{.verb = Verb::set,
                    .key = Bytes::copy_of(name_of(key)),
                    .value = Bytes::copy_of(keys_[key].value)};
  submit(proxy, set, [this, key] { keys_[key].in_flight = false; });
}

void Fleet::submit(int proxy, Command command, std::function<void()> on_done) {
  proxies_[proxy]->submit(*new Request(std::move(command), std::move(on_done)), 0, 0);
}

hashing::Owners Fleet::owners_of(int key) const {
  return proxies_.front()->plan().placement->owners(name_of(key));
}

}  // namespace keyway::simulation
