#include "tests/simulation/proxy.hpp"

#include <algorithm>

namespace keyway::simulation {
namespace {

constexpr Time kUnixTimeAtStart = 1'800'000'000s;

}  // namespace

class Proxy::Thread final : public routing::Environment {
 public:
  Thread(Proxy& proxy, int index)
      : router(*this, proxy.shared_, proxy.counters[index], index),
        proxy_(proxy),
        world_(proxy.world_),
        carries_traffic_(index < world_.scenario.threads) {}

  [[nodiscard]] routing::TimePoint now() const override { return proxy_.now(); }
  [[nodiscard]] Time wall_clock() const override {
    return kUnixTimeAtStart + world_.now() + proxy_.machine_.clock_offset;
  }
  std::uint64_t random() override { return world_.random.next(); }

  void poll_by(routing::TimePoint due) override {
    const Time when = world_.now() + std::max(due - now(), Time{});
    if (when >= next_poll_) return;
    next_poll_ = when;
    world_.timeline.at(when, [this] {
      if (next_poll_ != world_.now()) return;
      next_poll_ = kNever;
      router.poll();
    });
  }

  std::shared_ptr<routing::ServerLink> link_to(const routing::PoolPlan& /*pool*/,
                                               const routing::ServerPlan& server_plan) override {
    const auto known = std::ranges::find(links, server_plan.state.get(), &ModelLink::state);
    if (known != links.end()) return *known;
    return links.emplace_back(std::make_shared<ModelLink>(
        world_, proxy_, index_of(server_plan.settings), server_plan.state, carries_traffic_));
  }

  routing::Router router;
  std::vector<std::shared_ptr<ModelLink>> links;

 private:
  Proxy& proxy_;
  World& world_;
  bool carries_traffic_;
  Time next_poll_ = kNever;
};

Proxy::Proxy(World& world, Machine& machine, int id)
    : counters(world.scenario.threads + 1),
      world_(world),
      machine_(machine),
      id_(id),
      planner_(counters.size()),
      config_(world.config),
      current_(planner_.plan(config_, now()).back()) {
  for (std::size_t index = 0; index < counters.size(); ++index) {
    threads_.emplace_back(std::make_unique<Thread>(*this, index))->router.install(current_);
    // Full servers evict within seconds here, which a proxy learns only by losing a copy.
    if (world_.scenario.full) threads_.back()->router.copy_checker().note_early_loss();
  }
  const auto on_change = [this](const auto& /*pool*/, const auto& server_plan, const auto& report) {
    if (report.state != routing::HealthState::down) return;
    for (int index = 0; index < world_.scenario.threads; ++index) {
      for (const auto& link : threads_[index]->links) {
        if (link->state() == server_plan.state.get()) link->abort();
      }
    }
  };
  maintenance_ =
      std::make_unique<routing::Maintenance>(threads_.back()->router.context(), on_change);
  sweeper_ = std::make_unique<routing::Sweeper>(threads_.back()->router.context(),
                                                maintenance_->detector(),
                                                [](const auto&, const auto&, auto) {});
  world_.timeline.after(world_.random.between({}, routing::Maintenance::kTick), [this] { tick(); });
}

Proxy::~Proxy() = default;

void Proxy::submit(routing::Operation& operation, int thread, int client) {
  threads_[thread]->router.submit(operation, client, routing::kByRoute);
}

void Proxy::reload(const config::Config& config) {
  config_ = config;
  wanted_ = true;
}

void Proxy::kill() {
  dead_ = true;
  for (const auto& thread : threads_) {
    thread->router.begin_shutdown();
    for (const auto& link : thread->links) link->abort();
  }
}

bool Proxy::idle() const {
  return std::ranges::all_of(threads_, [](const auto& thread) { return thread->router.idle(); });
}

bool Proxy::sees_all_up() const {
  return std::ranges::all_of(plan().servers, [](const routing::ServerPlan& server_plan) {
    return server_plan.state->health.state() == routing::HealthState::up;
  });
}

bool Proxy::at_rest() const {
  const auto is_purged = [](const auto& server_plan) { return server_plan.state->journal.empty(); };
  return !reloading() && plan().state->stand_in_keys.size() == 0 && sees_all_up() &&
         std::ranges::all_of(plan().servers, is_purged) &&
         std::all_of(threads_.begin(), threads_.end() - 1,
                     [](const auto& thread) { return thread->router.idle(); });
}

ServerSet Proxy::owes(int key) const {
  ServerSet servers;
  for (const routing::ServerPlan& server_plan : plan().servers) {
    servers[index_of(server_plan.settings)] =
        server_plan.state->journal.covers(History::name_of_key(key));
  }
  return servers;
}

bool Proxy::has_on_stand_in(int key, int server) const {
  const routing::ServerState* holder =
      plan().state->stand_in_keys.stand_in_for(History::name_of_key(key));
  return std::ranges::any_of(plan().servers, [&](const routing::ServerPlan& server_plan) {
    return server_plan.state.get() == holder && index_of(server_plan.settings) == server;
  });
}

void Proxy::tick() {
  if (dead_) return;
  maintenance_->tick();
  sweeper_->tick();
  roll_out();
  world_.timeline.after(routing::Maintenance::kTick, [this] { tick(); });
}

void Proxy::roll_out() {
  if (!outgoing_.expired()) return;
  const auto expiry = planner_.next_expiry();
  const bool is_due = (expiry && *expiry <= now()) || planner_.has_swept_layout() ||
                      planner_.has_outdated_aliases();
  if (steps_.empty() && (std::exchange(wanted_, false) || is_due)) {
    std::ranges::copy(planner_.plan(config_, now()), std::back_inserter(steps_));
  }
  if (steps_.empty()) return;
  outgoing_ = std::exchange(current_, steps_.front());
  steps_.pop_front();
  // Threads take it up at different moments, far enough apart for requests to fall in between.
  for (const auto& thread : threads_) {
    world_.timeline.after(world_.random.between({}, 60ms),
                          [&router = thread->router, step = current_] { router.install(step); });
  }
}

}  // namespace keyway::simulation
