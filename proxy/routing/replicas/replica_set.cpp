#include "proxy/routing/replicas/replica_set.hpp"

#include <algorithm>
#include <cassert>

#include "proxy/protocol/message/ttl.hpp"
#include "proxy/routing/base/fingerprint.hpp"
#include "proxy/routing/format/cas_token.hpp"
#include "proxy/routing/replicas/recache.hpp"
#include "proxy/routing/replicas/stand_in_pool.hpp"

namespace keyway::routing {
namespace {

// A command tries no more stand-ins than this. Room for them is reserved, so that a Replica never
// moves.
constexpr std::size_t kMaxStandIns = 2;

void cap(std::optional<std::int32_t>& ttl, std::int64_t seconds, std::int64_t now) {
  if (!ttl) return;
  const auto left = protocol::seconds_left(*ttl, now);
  if (!left || *left > seconds) ttl = protocol::ttl_lasting(seconds, now);
}

}  // namespace

ReplicaSet::ReplicaSet(ThreadContext& context, TopologyRef topology, LocalPool& pool, Bytes key)
    : context_(context),
      topology_(std::move(topology)),
      pool_(pool),
      key_(std::move(key)),
      key_fingerprint_(fingerprint_of(key_.view())) {
  const PoolPlan& plan = *pool.plan;
  assert(topology_->pool_for(plan.id, {}) == &pool && "the pool must belong to the topology");
  std::size_t max_count = plan.placement->rules().replicas + kMaxStandIns + 1;
  for (const SecondaryLayout& secondary : plan.secondary_layouts)
    max_count += secondary.placement->rules().replicas;
  for (const RetiredLayout& retired : plan.retired) {
    max_count +=
        retired.placement ? retired.placement->rules().replicas : retired.server_indexes.size();
  }
  replicas_.reserve(max_count);

  for (const auto owner : plan.placement->owners(key_.view())) {
    add(pool.servers[owner], Role::owner, true);
  }
  for (const SecondaryLayout& secondary : plan.secondary_layouts) {
    for (const auto owner : secondary.placement->owners(key_.view())) {
      const std::size_t server = secondary.server_indexes[owner];
      if (server == OtherLayout::kDeparted) continue;
      Replica& replica = add(pool.servers[server], Role::former, secondary.used_by_reads);
      replica.in_warm_up |= secondary.until.has_value();
      ++replica.secondary_layouts;
    }
  }
  const auto add_retired = [&](std::size_t server) {
    if (server != OtherLayout::kDeparted) add(pool.servers[server], Role::former, false);
  };
  for (const RetiredLayout& retired : plan.retired) {
    if (!retired.placement) {
      std::ranges::for_each(retired.server_indexes, add_retired);
      continue;
    }
    for (const auto owner : retired.placement->owners(key_.view())) {
      add_retired(retired.server_indexes[owner]);
    }
  }
}

bool ReplicaSet::has(Role role) const {
  return std::ranges::count(replicas_, role, &Replica::role) > 0;
}

void ReplicaSet::serve(Call& request) {
  request_ = &request;
  if (request.command->only_reads()) read_ = &request;
  is_bulk_ = request.is_bulk();
}

void ReplicaSet::answer_early(Reply reply) {
  assert(request_ != nullptr && "a request is answered once");
  read_ = nullptr;
  is_answered_ = true;
  ++context_.background_tasks;
  request_->reply = std::move(reply);
  std::exchange(request_, nullptr)->on_reply();
}

void ReplicaSet::keep_no_values() {
  keeps_values_ = false;
  drop_values();
}

Task<> ReplicaSet::wait_for_room() {
  assert(values_.lacks_room());
  for (Replica& replica : replicas_) replica.last_read = Reply::of(Status::unsent);
  ValueLimiter::Room& room = values_.room();
  co_await room;
  refresh();
}

void ReplicaSet::read_while_settling() {
  reads_while_settling_ = true;
  refresh();
}

void ReplicaSet::refresh() {
  for (Replica& replica : replicas_) assess(replica);
}

bool ReplicaSet::pass_over_laggards() {
  const auto laggards = context_.shared.lagging_writes.laggards(key_.view(), key_fingerprint_);
  // A write that fails is in the journal before its owner stops lagging, perhaps on another thread.
  // So the journals have to be looked at second.
  refresh();
  if (laggards.empty()) return false;
  for (Replica& replica : replicas_) replica.readable &= !laggards.include(*replica.server->state);
  return true;
}

bool ReplicaSet::trusts_miss_of(const Replica& owner) const {
  const ServerState& server = *owner.server->state;
  return owner.role == Role::owner && pool_.plan->secondary_layouts.empty() &&
         (settings().refills() ? server.is_refilled() : !server.may_lack_items.load());
}

void ReplicaSet::reset_progress() {
  for (Replica& replica : replicas_) replica.done = replica.filled = replica.is_noted = false;
}

void ReplicaSet::add_recorded_stand_in() {
  if (first_readable_owner_or_stand_in() != nullptr) return;
  const ServerState* stand_in = stand_in_keys().stand_in_for(key_.view());
  LocalServer* server =
      stand_in != nullptr ? topology_->find(pool_.plan->id, stand_in).server : nullptr;
  if (server == nullptr && may_read_pool_stand_in(*this)) server = pool_stand_in(*this);
  if (server != nullptr && server->serves(key_.view())) try_add_stand_in(*server);
}

void ReplicaSet::add_pool_stand_in() {
  if (must_clear_pool_stand_in(*this)) add(*pool_stand_in(*this), Role::former, false);
}

Replica* ReplicaSet::primary() {
  add_recorded_stand_in();
  add_pool_stand_in();
  if (Replica* replica = first_readable_owner_or_stand_in()) return replica;
  // Only a layout in its warm-up qualifies. While a rollout prepares a layout, some threads' writes
  // do not reach that layout's owners yet.
  const auto secondary = std::ranges::find_if(
      replicas_, [](const Replica& replica) { return replica.readable && replica.in_warm_up; });
  return secondary == replicas_.end() ? nullptr : &*secondary;
}

Replica* ReplicaSet::primary_for_writing() {
  if (Replica* replica = primary()) return replica;
  LocalServer* stand_in = choose_stand_in();
  if (stand_in == nullptr) return nullptr;
  if (!has_owner_that_is_back()) return try_add_stand_in(*stand_in);
  // Until the owner is purged, the stand-in may have a value from the outage, which this write has
  // to delete. The next outage could bring that value back.
  if (!std::exchange(has_former_stand_in_, true)) add(*stand_in, Role::former, false);
  return nullptr;
}

bool ReplicaSet::awaits_purge_of_stand_in() {
  if (primary() != nullptr) return false;
  const LocalServer* stand_in = choose_stand_in();
  return stand_in != nullptr && stand_in->is_covered(key_.view()) &&
         !stand_in->state->journal.awaits_flush();
}

/// The choice goes by health alone, and never by this process's journals. Proxies that chose
/// different stand-ins would each go on reading a value that the other has replaced.
LocalServer* ReplicaSet::choose_stand_in() {
  if (settings().failover != config::Failover::next || !stand_in_keys().has_room_for(key_.view()) ||
      has_writable_stand_in()) {
    return nullptr;
  }
  const auto is_usable = [this](std::size_t candidate) {
    const LocalServer& server = pool_.servers[candidate];
    return server.state->health.state() == HealthState::up && can_stand_in(server);
  };
  // A second choice within a stand-in pool would keep an item that other proxies do not replace.
  if (LocalServer* server = pool_stand_in(*this))
    return is_usable(pool_.index_of(*server)) ? server : nullptr;
  const auto index = pool_.plan->placement->stand_in(key_.view(), is_usable);
  return index ? &pool_.servers[*index] : nullptr;
}

bool ReplicaSet::has_owner_that_is_back() const {
  // A flush may take long, or never succeed.
  return settings().shared_journal && std::ranges::any_of(replicas_, [](const Replica& replica) {
           return replica.role == Role::owner && replica.writable &&
                  !replica.server->state->journal.awaits_flush();
         });
}

bool ReplicaSet::has_owner_that_answers() const {
  return settings().shared_journal && settings().failover == config::Failover::next &&
         std::ranges::any_of(replicas_, [](const Replica& replica) {
           const ServerState& server = *replica.server->state;
           return replica.role == Role::owner && !replica.failed &&
                  !server.journal.awaits_flush() && server.health.snapshot().answering;
         });
}

bool ReplicaSet::has_writable_stand_in() const {
  return std::ranges::any_of(replicas_, [](const Replica& replica) {
    return replica.role == Role::stand_in && replica.writable;
  });
}

bool ReplicaSet::is_recorded_stand_in(const Replica& replica) const {
  return stand_in_keys().stand_in_for(key_.view()) == replica.server->state;
}

void ReplicaSet::ask(Replica& replica, Command command) {
  assert(!(drops_values() && protocol::carries_value(command.verb)) &&
         "a value that has been dropped must not be copied");
  command.key = key_;
  command.no_bump |= leaves_lru_alone_ && command.verb == Verb::get;
  if (replica.role == Role::stand_in || replica.server->plan->only_stands_in) {
    const auto seconds = std::chrono::floor<std::chrono::seconds>(settings().stand_in_ttl).count();
    const bool stores = protocol::carries_value(command.verb) || command.empties;
    if (stores) command.ttl = command.ttl.value_or(0);
    cap(command.ttl, seconds, context_.unix_time());
    cap(command.vivify, seconds, context_.unix_time());
  }
  // A server that is too old for a chosen CAS value is still given the item, without that value.
  if (command.new_cas &&
      replica.server->state->release.load().is_known_to_precede(protocol::kReleaseWithChosenCas)) {
    command.new_cas.reset();
  }
  send(replica.sub_request, *replica.server, std::move(command));
}

Task<> ReplicaSet::delete_old_values() {
  const auto may_hold_old_value = [](const Replica& replica) {
    return replica.writable && !replica.done;
  };
  ask_each(may_hold_old_value, {.verb = Verb::remove});
  co_await replies();
  for (Replica& replica : replicas_) {
    if (may_hold_old_value(replica)) replica.done = replica.reply().has_result();
  }
}

void ReplicaSet::count_missing_copies(const Replica& source) const {
  if (source.role != Role::owner) return;
  for (const Replica& replica : replicas_) {
    if (replica.is_readable_owner() && &replica != &source) {
      context_.count_checked_copy(*replica.server, replica.reply().status == Status::not_found);
    }
  }
}

Reply ReplicaSet::answer_from(const Replica& replica) const {
  if (!replicas_.front().readable) context_.counters.failovers.add();
  Reply reply = replica.reply();
  reply.cas = token_for(reply.cas, replica.server->plan->cas_tag);
  return reply;
}

Reply ReplicaSet::unavailable(const Command& command) const {
  bool some_owner_is_back = false;
  for (const Replica& replica : replicas_) {
    if (replica.reply().refused()) return replica.reply();
    some_owner_is_back |= replica.role == Role::owner && replica.writable;
  }
  const config::Failover failover = settings().failover;
  const bool is_get = command.verb == Verb::get || command.verb == Verb::inspect;
  if (failover == config::Failover::miss ||
      (is_get && (failover == config::Failover::next || some_owner_is_back))) {
    const bool stores = protocol::carries_value(command.verb) && !command.cas;
    return Reply::of(stores ? Status::not_stored : Status::not_found);
  }
  return no_server_available();
}

void ReplicaSet::review(SubRequest& sub_request) {
  Reply& reply = sub_request.reply;
  if (!reply.value.empty() && values_.is_memory_tight()) reply.value.shrink_to_fit();
  const Command& command = *sub_request.command;
  assert(find(sub_request.server()) != nullptr && "a request goes to one of the replicas");
  Replica& replica = *find(sub_request.server());
  if (command.verb == Verb::get && &sub_request == &replica.sub_request) replica.last_read = reply;
  if (reply.never_came()) {
    replica.failed = true;
    assess(replica);
  }
  const bool writes_key = !command.only_reads() && command.key.view() == key_.view();
  if (reply.status == Status::timed_out && writes_key) {
    record_in_journal(sub_request.server(), context_.now() + kMaxLandingDelay);
  }
  if (reply.ok() && command.verb == Verb::get) {
    // The right to recache is given once, so the get that has won it cannot be run again.
    const auto has_won = [](const Replica& each) { return each.last_read.marks.won; };
    values_.judge(reply, std::ranges::any_of(replicas_, has_won) ? nullptr : request_,
                  replicas_.size());
    if (drops_values()) drop_values();
  }
  if (reply.marks.won && (!command.wants.marks || is_answered_ || values_.is_declined())) {
    give_back_recache(context_, topology_, pool_, sub_request.server(), key_, reply.cas);
  }
}

void ReplicaSet::drop_values() {
  for (Replica& replica : replicas_) {
    // The value of any other reply is the text of an error.
    if (replica.last_read.ok()) replica.last_read.value = {};
    SubRequest& request = replica.sub_request;
    if (!request.in_flight() && request.reply.ok()) request.reply.value = {};
  }
}

Call* ReplicaSet::make_placeholder(const SubRequest& sub_request) {
  if (read_ == nullptr) return nullptr;
  return make_discarded_read(context_, topology_, pool_, sub_request.server(), sub_request);
}

Replica& ReplicaSet::add(LocalServer& server, Role role, bool used_by_reads) {
  // Deleting on a former owner that is an owner's alias would undo each write. Owners are never
  // merged, as a mistaken alias would then leave an owner with an old value.
  Replica* replica = role == Role::owner ? nullptr : find_instance(server);
  if (replica == nullptr) {
    assert(replicas_.size() < replicas_.capacity() && "a Replica must never move");
    replica = &replicas_.emplace_back();
    replica->server = &server;
    replica->role = role;
    replica->used_by_reads = false;
  }
  replica->used_by_reads |= used_by_reads;
  assess(*replica);
  return *replica;
}

Replica* ReplicaSet::first_readable_owner_or_stand_in() {
  for (Replica& replica : replicas_) {
    if (replica.readable && replica.role != Role::former) return &replica;
  }
  return nullptr;
}

Replica* ReplicaSet::find(const LocalServer& server) {
  const auto found = std::ranges::find(replicas_, &server, &Replica::server);
  return found == replicas_.end() ? nullptr : &*found;
}

Replica* ReplicaSet::find_instance(const LocalServer& server) {
  const auto instance_of = [](const Replica& replica) { return replica.server->plan->instance; };
  const auto found = std::ranges::find(replicas_, server.plan->instance, instance_of);
  return found == replicas_.end() ? nullptr : &*found;
}

bool ReplicaSet::can_stand_in(const LocalServer& server) {
  const Replica* replica = find_instance(server);
  return replica == nullptr || (replica->is_retired() && !replica->failed);
}

Replica* ReplicaSet::try_add_stand_in(LocalServer& server) {
  const std::size_t tried = std::ranges::count(replicas_, Role::stand_in, &Replica::role);
  if (tried == kMaxStandIns || !can_stand_in(server)) return nullptr;
  Replica& replica = add(server, Role::stand_in, true);
  replica.role = Role::stand_in;  // The server may have been in the set as a retired owner.
  return replica.readable ? &replica : nullptr;
}

void ReplicaSet::assess(Replica& replica) const {
  replica.writable = !replica.failed && replica.server->state->takes_writes();
  const LocalServer& server = *replica.server;
  replica.readable =
      replica.writable && replica.used_by_reads &&
      (reads_while_settling_ ? !server.is_covered(key_.view()) : server.serves(key_.view()));
}

}  // namespace keyway::routing
