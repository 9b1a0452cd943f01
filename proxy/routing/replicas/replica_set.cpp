#include "proxy/routing/replicas/replica_set.hpp"

#include <algorithm>

#include "proxy/protocol/message/ttl.hpp"
#include "proxy/routing/base/fingerprint.hpp"
#include "proxy/routing/format/cas_token.hpp"
#include "proxy/routing/replicas/recache.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

// A timed-out write is dropped from the proxy's own kernel. This allows for one that had left it.
constexpr Duration kLateLanding = 1s;

// A command tries no more stand-ins than this. Room for them is set aside, so copies never move.
constexpr std::size_t kMostStandIns = 2;

void cap(std::optional<std::int32_t>& ttl, std::int64_t seconds, std::int64_t now) {
  if (!ttl) return;
  const auto left = protocol::seconds_left(*ttl, now);
  if (!left || *left > seconds) ttl = protocol::ttl_lasting(seconds, now);
}

}  // namespace

Copies::Copies(Runtime& runtime, ViewPin view, Pool& pool, Bytes key)
    : runtime_(runtime),
      view_(std::move(view)),
      pool_(pool),
      key_(std::move(key)),
      key_hash_(hash_of(key_.view())) {
  const PoolPlan& plan = *pool.plan;
  std::size_t most = plan.placement->rules().replicas + kMostStandIns;
  for (const FormerLayout& former : plan.formers) most += former.placement->rules().replicas;
  for (const RetiredLayout& retired : plan.retired) {
    most += retired.placement ? retired.placement->rules().replicas : retired.members.size();
  }
  copies_.reserve(most);

  for (const auto owner : plan.placement->owners(key_.view())) {
    add(pool.servers[owner], Role::owner, true);
  }
  for (const FormerLayout& former : plan.formers) {
    for (const auto owner : former.placement->owners(key_.view())) {
      Copy& copy = add(pool.servers[former.members[owner]], Role::former, former.consulted);
      copy.warm |= former.until.has_value();
      ++copy.former_layouts;
    }
  }
  const auto add_retired = [&](std::size_t member) {
    if (member != RetiredLayout::kDeparted) add(pool.servers[member], Role::former, false);
  };
  for (const RetiredLayout& retired : plan.retired) {
    if (!retired.placement) {
      std::ranges::for_each(retired.members, add_retired);
      continue;
    }
    for (const auto owner : retired.placement->owners(key_.view())) {
      add_retired(retired.members[owner]);
    }
  }
}

bool Copies::has(Role role) const { return std::ranges::count(copies_, role, &Copy::role) > 0; }

void Copies::refresh() {
  for (Copy& copy : copies_) assess(copy);
}

Copy* Copies::primary() {
  for (Copy& copy : copies_) {
    if (copy.readable && copy.role != Role::former) return &copy;
  }
  const ServerState* holder = loans().holder(key_.view());
  if (holder != nullptr) {
    const auto server = std::ranges::find(pool_.servers, holder, &Server::state);
    const bool serves = server != pool_.servers.end() && server->serves(key_.view());
    Copy* stand_in = serves ? use_as_stand_in(*server) : nullptr;
    if (stand_in != nullptr) return stand_in;
  }
  // A layout that is only being prepared for will not do, as some writes do not reach it yet.
  const auto former =
      std::ranges::find_if(copies_, [](const Copy& copy) { return copy.readable && copy.warm; });
  return former == copies_.end() ? nullptr : &*former;
}

Copy* Copies::primary_for_writing() {
  if (Copy* copy = primary()) return copy;
  if (settings().failover != config::Failover::next || !loans().has_room_for(key_.view())) {
    return nullptr;
  }
  const auto index = pool_.plan->placement->stand_in(key_.view(), [this](auto candidate) {
    const Server& server = pool_.servers[candidate];
    return server.serves(key_.view()) && can_stand_in(server);
  });
  return index ? use_as_stand_in(pool_.servers[*index]) : nullptr;
}

bool Copies::is_on_loan_to(const Copy& copy) const {
  return loans().holder(key_.view()) == copy.server->state;
}

void Copies::ask(Copy& copy, Command command) {
  command.key = key_;
  if (copy.role == Role::stand_in) {
    const auto seconds = std::chrono::floor<std::chrono::seconds>(settings().stand_in_ttl).count();
    const bool stores = protocol::carries_value(command.verb) || command.empties;
    if (stores) command.ttl = command.ttl.value_or(0);
    cap(command.ttl, seconds, runtime_.unix_time());
    cap(command.vivify, seconds, runtime_.unix_time());
  }
  // A copy of an item with a chosen CAS value is worth having without that value.
  if (command.new_cas &&
      copy.server->state->release.load().is_known_to_precede(protocol::kReleaseWithChosenCas)) {
    command.new_cas.reset();
  }
  send(copy.exchange, *copy.server, std::move(command));
}

Task<> Copies::erase_where_behind() {
  const auto is_behind = [](const Copy& copy) { return copy.reachable && !copy.updated; };
  for (Copy& copy : copies_) {
    if (is_behind(copy)) ask(copy, {.verb = Verb::remove});
  }
  co_await replies();
  for (Copy& copy : copies_) {
    if (is_behind(copy)) copy.updated = copy.reply().answered();
  }
}

void Copies::conclude_write(const Command& write) {
  const bool deletes = write.verb == Verb::remove && !write.invalidate && !write.empties;
  const Copy* stand_in = nullptr;
  for (const Copy& copy : copies_) {
    if (!copy.updated) {
      mark_stale(*copy.server);
    } else if (copy.role == Role::stand_in) {
      const Command& command = *copy.exchange.command;
      if (command.verb != Verb::remove || command.empties) stand_in = &copy;
    }
    copy.server->state->journal.note_write(key_.view(), deletes && !copy.updated);
    for (const Alias& alias : copy.server->member->aliases) {
      alias.state->journal.note_write(key_.view(), false);
    }
  }
  end_loans_of_other_pools(stand_in);
  if (stand_in != nullptr) return lend_to(*stand_in);
  loans().end(key_.view());
}

/// Pools over the same servers may take the same key, and one of them may be in an outage that this
/// pool is not in.
void Copies::end_loans_of_other_pools(const Copy* stand_in) const {
  for (const Copy& copy : copies_) {
    for (const Alias& alias : copy.server->member->aliases) {
      if (!alias.pool) continue;
      Loans& theirs = view_->topology().pools[*alias.pool].state->loans;
      const ServerState* holder = &theirs == &loans() ? nullptr : theirs.holder(key_.view());
      if (holder == nullptr) continue;
      const bool has_new_value =
          stand_in != nullptr && holder->instance == stand_in->server->member->instance;
      if (!has_new_value) theirs.end(key_.view());
    }
  }
}

void Copies::count_missing_copies(const Copy& source) const {
  if (source.role != Role::owner) return;
  for (const Copy& copy : copies_) {
    if (copy.role == Role::owner && copy.readable && &copy != &source) {
      runtime_.count_checked_copy(*copy.server, copy.lacks_item());
    }
  }
}

void Copies::lend_to(const Copy& stand_in) {
  loans().grant(key_.view(), stand_in.server->member->state,
                runtime_.now() + settings().stand_in_ttl);
}

Reply Copies::answer_from(const Copy& copy) const {
  if (!copies_.front().readable) runtime_.counters.failovers.add();
  Reply reply = copy.reply();
  reply.cas = token_for(reply.cas, copy.server->member->tag);
  return reply;
}

Reply Copies::unavailable(const Command& command) const {
  bool some_owner_is_back = false;
  for (const Copy& copy : copies_) {
    if (copy.reply().refused()) return copy.reply();
    some_owner_is_back |= copy.role == Role::owner && copy.reachable;
  }
  const config::Failover failover = settings().failover;
  const bool is_get = command.verb == Verb::get || command.verb == Verb::inspect;
  if (failover == config::Failover::miss ||
      (is_get && (failover == config::Failover::next || some_owner_is_back))) {
    const bool stores = protocol::carries_value(command.verb) && !command.cas;
    return Reply::of(stores ? Status::not_stored : Status::not_found);
  }
  return Reply::of(Status::server_error, "no server is available for this key");
}

void Copies::review(const Exchange& exchange) {
  const Reply& reply = exchange.reply;
  const Command& command = *exchange.command;
  if (reply.lost()) {
    Copy& copy = *find(exchange.server());
    copy.failed = true;
    assess(copy);
  }
  if (reply.status == Status::timed_out && !command.only_reads()) {
    record_in_journal(exchange.server(), runtime_.now() + kLateLanding);
  }
  if (reply.marks.won && !command.wants.marks) {
    give_back_recache(runtime_, view_, pool_, exchange.server(), key_, reply.cas);
  }
}

Copy& Copies::add(Server& server, Role role, bool consulted) {
  // Deleting on a former owner that is an owner's alias would undo each write. Owners are never
  // merged, as a mistaken alias would then leave one of them with an old value.
  Copy* copy = role == Role::owner ? nullptr : find_instance(server);
  if (copy == nullptr) {
    copy = &copies_.emplace_back();
    copy->server = &server;
    copy->role = role;
    copy->consulted = false;
  }
  copy->consulted |= consulted;
  assess(*copy);
  return *copy;
}

Copy* Copies::find(const Server& server) {
  const auto found = std::ranges::find(copies_, &server, &Copy::server);
  return found == copies_.end() ? nullptr : &*found;
}

Copy* Copies::find_instance(const Server& server) {
  const auto instance_of = [](const Copy& copy) { return copy.server->member->instance; };
  const auto found = std::ranges::find(copies_, server.member->instance, instance_of);
  return found == copies_.end() ? nullptr : &*found;
}

bool Copies::can_stand_in(const Server& server) {
  const Copy* copy = find_instance(server);
  return copy == nullptr || (copy->is_retired() && !copy->failed);
}

Copy* Copies::use_as_stand_in(Server& server) {
  const std::size_t tried = std::ranges::count(copies_, Role::stand_in, &Copy::role);
  if (tried == kMostStandIns || !can_stand_in(server)) return nullptr;
  Copy& copy = add(server, Role::stand_in, true);
  copy.role = Role::stand_in;  // It may have been a retired one.
  return copy.readable ? &copy : nullptr;
}

void Copies::assess(Copy& copy) const {
  copy.reachable = !copy.failed && copy.server->state->takes_writes();
  copy.readable = copy.reachable && copy.consulted && copy.server->serves(key_.view());
}

void Copies::record_in_journal(const Server& server, TimePoint not_before) {
  const std::uint64_t version =
      pool_.plan->versioned() ? runtime_.next_version() : Journal::kAnyVersion;
  server.state->journal.record(key_.view(), not_before, version);
}

}  // namespace keyway::routing
