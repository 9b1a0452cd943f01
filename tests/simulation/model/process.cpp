#include "tests/simulation/model/process.hpp"

#include <algorithm>

namespace keyway::simulation {
namespace {

constexpr Time kUnixTimeAtStart = 1'800'000'000s;
constexpr std::size_t kRepairSlots = 4096;

}  // namespace

class Process::Thread final : public routing::Environment {
 public:
  Thread(Process& process, int index)
      : router(*this, process.shared_, process.counters[index], index),
        process_(process),
        timeline_(process.timeline_),
        carries_traffic_(index < process.options_.threads) {}

  [[nodiscard]] routing::TimePoint now() const override { return process_.now(); }
  [[nodiscard]] Time wall_clock() const override {
    return kUnixTimeAtStart + timeline_.now() + process_.options_.clock_offset;
  }
  std::uint64_t random() override { return process_.random_.next(); }

  void poll_by(routing::TimePoint due) override {
    const Time when = timeline_.now() + std::max(due - now(), Time{});
    if (when >= next_poll_) return;
    next_poll_ = when;
    timeline_.at(when, [this] {
      if (next_poll_ != timeline_.now()) return;
      next_poll_ = kNever;
      router.poll();
    });
  }

  std::shared_ptr<routing::ServerLink> link_to(const routing::ServerPlan& server) override {
    const auto known = std::ranges::find(links, server.state, &Link::first);
    if (known != links.end()) return known->second;
    return links.emplace_back(server.state, process_.options_.make_link(server, carries_traffic_))
        .second;
  }

  using Link = std::pair<std::shared_ptr<routing::ServerState>, std::shared_ptr<AbortableLink>>;

  routing::Router router;
  std::vector<Link> links;

 private:
  Process& process_;
  Timeline& timeline_;
  bool carries_traffic_;
  Time next_poll_ = kNever;
};

Process::Process(Timeline& timeline, Random& random, config::Config config, Options options)
    : counters(options.threads + 1),
      timeline_(timeline),
      random_(random),
      options_(std::move(options)),
      shared_(kRepairSlots),
      planner_(counters.size()),
      config_(std::move(config)),
      current_(planner_.plan(config_, now()).back()) {
  for (std::size_t index = 0; index < counters.size(); ++index) {
    threads_.emplace_back(std::make_unique<Thread>(*this, index))->router.install(current_);
  }
  const auto on_change = [this](const auto& /*pool*/, const auto& server, const auto& report) {
    if (report.state != routing::HealthState::down) return;
    for (int index = 0; index < options_.threads; ++index) {
      for (const auto& [state, link] : threads_[index]->links) {
        if (state == server.state) link->abort();
      }
    }
  };
  const auto on_refill = [this](const auto&, const auto&, routing::Refiller::Event event, auto) {
    refills_ended += event == routing::Refiller::Event::ended ? 1 : 0;
  };
  routing::ThreadContext& context = threads_.back()->router.context();
  maintenance_ =
      std::make_unique<routing::Maintenance>(context, routing::HealthChecker::Listeners{on_change});
  routing::MarkerWatcher& markers = maintenance_->markers();
  registry_ = std::make_unique<routing::LayoutRegistry>(
      context, markers, maintenance_->shared_journal(), [](const auto&) {});
  sweeper_ = std::make_unique<routing::Sweeper>(context, maintenance_->detector(), markers,
                                                *registry_, [](const auto&, const auto&, auto) {});
  refiller_ = std::make_unique<routing::Refiller>(context, markers, on_refill);
  timeline_.after(random_.between({}, routing::Maintenance::kTick), [this] { tick(); });
}

Process::~Process() = default;

void Process::submit(routing::Operation& operation, int thread, int client) {
  threads_[thread]->router.submit(operation, client, routing::kByRoute);
}

void Process::reload(const config::Config& config) {
  config_ = config;
  wanted_ = true;
}

void Process::kill() {
  dead_ = true;
  for (const auto& thread : threads_) {
    thread->router.begin_shutdown();
    for (const auto& [state, link] : thread->links) link->abort();
  }
}

void Process::expect_early_evictions() {
  for (const auto& thread : threads_) thread->router.copy_checker().note_early_loss();
}

bool Process::idle() const {
  return std::ranges::all_of(threads_, [](const auto& thread) { return thread->router.idle(); });
}

bool Process::sees_all_up() const {
  return std::ranges::all_of(plan().servers, [](const routing::ServerPlan& server) {
    return server.state->health.state() == routing::HealthState::up;
  });
}

bool Process::has_laggard(std::string_view key) const {
  return shared_.lagging_writes.has(key, routing::fingerprint_of(key));
}

bool Process::at_rest() const {
  const auto is_purged = [](const auto& server) {
    return server.state->journal.empty() && server.state->purged.empty();
  };
  return !reloading() && plan().state->stand_in_keys.size() == 0 && sees_all_up() &&
         std::ranges::all_of(plan().servers, is_purged) &&
         std::all_of(threads_.begin(), threads_.end() - 1,
                     [](const auto& thread) { return thread->router.idle(); });
}

void Process::tick() {
  if (dead_) return;
  maintenance_->tick();
  for (const routing::ServerPlan& server : plan().servers) {
    if (server.state->health.is_slow())
      slow_server_until_ = now() + 1s + routing::Maintenance::kTick;
  }
  registry_->tick();
  sweeper_->tick();
  refiller_->tick();
  roll_out();
  timeline_.after(routing::Maintenance::kTick, [this] { tick(); });
}

void Process::roll_out() {
  if (!outgoing_.expired()) return;
  const auto expiry = planner_.next_expiry();
  const bool is_due = (expiry && *expiry <= now()) || planner_.is_outdated();
  if (steps_.empty() && (std::exchange(wanted_, false) || is_due)) {
    std::ranges::copy(planner_.plan(config_, now()), std::back_inserter(steps_));
  }
  if (steps_.empty()) return;
  outgoing_ = std::exchange(current_, steps_.front());
  steps_.pop_front();
  // Threads take it up at different moments, far enough apart for requests to fall in between.
  for (const auto& thread : threads_) {
    timeline_.after(random_.between({}, 60ms),
                    [&router = thread->router, step = current_] { router.install(step); });
  }
}

}  // namespace keyway::simulation
