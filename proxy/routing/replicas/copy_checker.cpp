#include "proxy/routing/replicas/copy_checker.hpp"

#include <algorithm>

#include "proxy/routing/replicas/read_repair.hpp"
#include "proxy/routing/replicas/recache.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

// Checks wait for one another, so that they share packets and no client's reply waits for them.
constexpr Duration kMaxCheckDelay = 4ms;
constexpr std::size_t kChecksWorthSending = 256;

// A slow server's checks leave three quarters of its queue to the clients.
constexpr std::uint32_t kQueueShare = 4;
constexpr std::uint32_t kMaxChecksPerServer = 8192;

bool can_be_checked(const LocalServer& server, std::string_view key) {
  const std::uint32_t room =
      std::min(kMaxChecksPerServer, server.topology->server_queue / kQueueShare);
  return server.copy_checks < room && server.serves(key) &&
         !server.state->release.load().is_known_to_precede(protocol::kReleaseWithMeta);
}

}  // namespace

/// Asks `target` whether it has the key. After a miss there, the check asks `source`, the owner
/// that gave the hit. If `source` misses too, the key was deleted or has expired, and needs no
/// repair.
class CopyChecker::Check final : public Call, public buffer::Recycled {
 public:
  Check(CopyChecker& copy_checker, LocalTopology& topology, LocalPool& pool, LocalServer& source,
        LocalServer& target, Bytes key, RecentChecks::Verdict verdict)
      : copy_checker_(copy_checker),
        context_(copy_checker.context_),
        topology_(&topology),
        pool_(pool),
        source_(source),
        target_(target),
        verdict_(verdict) {
    get_.key = std::move(key);
    command = &get_;
    ++context_.background_tasks;
    ++target_.copy_checks;
  }
  ~Check() {
    --context_.background_tasks;
    --target_.copy_checks;
  }

  void send() { asked_->link->send(*this); }

  void on_reply() override {
    const bool asked_source = asked_ == &source_;
    if (reply.marks.won) {
      give_back_recache(context_, topology_, pool_, *asked_, get_.key, reply.cas);
    }
    if (!asked_source && reply.status == Status::not_found) {
      asked_ = &source_;
      get_.no_bump = true;
      return send();
    }
    if (reply.ok()) context_.count_checked_copy(target_, asked_source);
    if (reply.ok() && asked_source && verdict_ == RecentChecks::Verdict::check_again) {
      copy_checker_.note_early_loss();
    }
    // An item with marks cannot be copied, and a SASL server cannot tell a lifetime.
    if (reply.ok() && asked_source && !reply.marks.any() && !pool_.plan->settings.uses_sasl()) {
      request_repair(context_, pool_, get_.key);
    }
    delete this;
  }

 private:
  CopyChecker& copy_checker_;
  ThreadContext& context_;
  TopologyRef topology_;
  LocalPool& pool_;
  LocalServer& source_;
  LocalServer& target_;
  RecentChecks::Verdict verdict_;
  LocalServer* asked_ = &target_;
  Command get_{.verb = Verb::get, .wants = {.value = false, .cas = true}};
};

void CopyChecker::note_hit(LocalTopology& topology, LocalPool& pool, LocalServer& source,
                           const Call& get) {
  const Command& command = *get.command;
  if (command.verb != Verb::get || command.no_bump) return;
  // The item is being recached, and a check could take that right from under the client.
  if (get.reply.marks.any()) return;
  if (context_.background_tasks >= ThreadContext::kMaxBackgroundTasks) return;
  const auto verdict = recent_.note_read(id_of(pool, get), context_.now());
  if (verdict == RecentChecks::Verdict::skip) return;

  const std::string_view key = command.key.view();
  // An owner that has yet to take a write would seem to have lost its copy.
  if (context_.shared.lagging_writes.has(key, get.key_fingerprint)) return;
  const bool was_empty = waiting_.empty();
  for (const auto owner : pool.plan->placement->owners(key)) {
    LocalServer& target = pool.servers[owner];
    if (target.plan->instance == source.plan->instance || !can_be_checked(target, key)) continue;
    // The key would otherwise keep a whole block of client input alive.
    waiting_.push(*new Check(*this, topology, pool, source, target, Bytes::copy_of(key), verdict));
  }
  if (waiting_.size() >= kChecksWorthSending) return send_waiting();
  if (!was_empty || waiting_.empty()) return;
  send_by_ = context_.now() + kMaxCheckDelay;
  context_.environment.poll_by(send_by_);
}

void CopyChecker::note_early_loss() { recent_.note_early_loss(context_.now()); }

void CopyChecker::poll() {
  if (waiting_.empty()) return;
  if (context_.now() < send_by_) return context_.environment.poll_by(send_by_);
  send_waiting();
}

void CopyChecker::send_waiting() {
  while (Call* call = waiting_.pop()) static_cast<Check*>(call)->send();
}

}  // namespace keyway::routing
