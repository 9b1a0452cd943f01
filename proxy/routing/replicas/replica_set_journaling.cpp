// The part of ReplicaSet that records what a write leaves behind: old values on the servers that
// missed it, and a new value on a stand-in. missed_writes.hpp then tells the other proxies.

#include <algorithm>

#include "proxy/routing/replicas/replica_set.hpp"
#include "proxy/routing/replicas/stand_in_pool.hpp"

namespace keyway::routing {
namespace {

// Servers count lifetimes in whole seconds, by clocks of their own.
constexpr Duration kMaxExpiryDelay = std::chrono::seconds(2);

}  // namespace

void ReplicaSet::conclude_write(const Command& write) {
  add_pool_stand_in();
  note_own_writes(*this);
  // With `shared_journal`, notes keep a deleted item from spreading, and no purge need look for it.
  const bool deletes = write.verb == Verb::remove && !write.invalidate && !write.empties &&
                       !settings().shared_journal;
  const Replica* stand_in = nullptr;
  for (const Replica& replica : replicas_) {
    if (!replica.done || replica.role != Role::stand_in) continue;
    const Command& command = *replica.sub_request.command;
    if (command.verb != Verb::remove || command.empties) stand_in = &replica;
  }
  // A stand-in's copy is purged along with the owners' copies, so the owners' logs must list it.
  const bool logs_stand_in = stand_in != nullptr && log_writer_ != nullptr;
  if (logs_stand_in) missed_writes_.stand_in = stand_in->server->plan->id;
  for (const Replica& replica : replicas_) {
    if (!replica.done || (logs_stand_in && replica.role == Role::owner)) {
      journal_key_for(*replica.server);
    }
    replica.server->state->journal.note_write(key_.view(), deletes && !replica.done);
    for (const Alias& alias : replica.server->plan->aliases) {
      alias.state->journal.note_write(key_.view(), false);
    }
  }
  for (const ServerId server : departed_owners()) missed_by(server).version = Journal::kAnyVersion;
  forget_stand_ins_of_other_pools(stand_in);
  if (stand_in != nullptr) return record_stand_in(*stand_in);
  // A key that was deleted on its stand-in stays recorded, or its purge would take the next write.
  const auto is_still_stand_in = [this](const Replica& replica) {
    return replica.role == Role::stand_in && replica.done && is_recorded_stand_in(replica);
  };
  if (std::ranges::none_of(replicas_, is_still_stand_in)) stand_in_keys().remove(key_.view());
}

/// Pools over the same servers may take the same key, and another pool may have the key on a
/// stand-in because of an outage that this pool is not in.
void ReplicaSet::forget_stand_ins_of_other_pools(const Replica* stand_in) const {
  for (const Replica& replica : replicas_) {
    for (const Alias& alias : replica.server->plan->aliases) {
      if (!alias.pool) continue;
      StandInKeys& theirs = topology_->global().pools[*alias.pool].state->stand_in_keys;
      const ServerState* holder =
          &theirs == &stand_in_keys() ? nullptr : theirs.stand_in_for(key_.view());
      if (holder == nullptr) continue;
      const bool has_new_value =
          stand_in != nullptr && holder->instance == stand_in->server->plan->instance;
      if (!has_new_value) theirs.remove(key_.view());
    }
  }
}

void ReplicaSet::record_stand_in(const Replica& stand_in) {
  stand_in_keys().add(key_.view(), stand_in.server->plan->state,
                      context_.now() + settings().stand_in_ttl + kMaxExpiryDelay);
}

void ReplicaSet::record_in_journal(const LocalServer& server, TimePoint not_before) {
  const std::uint64_t version =
      pool_.plan->has_versions_for(key_.view()) ? context_.next_version() : Journal::kAnyVersion;
  Journal& journal = server.state->journal;
  if (log_writer_ == nullptr) return journal.record(key_.view(), not_before, version);
  MissedWrite& missed = missed_by(server.plan->id);
  missed.journal = &journal;
  missed.serial = journal.hold(key_.view(), not_before, version);
  missed.version = version;
  missed.may_land_late |= not_before > context_.now();
}

std::vector<ServerId> ReplicaSet::departed_owners() const {
  std::vector<ServerId> servers;
  if (log_writer_ == nullptr || !pool_.plan->state->fleet_layouts.another_may_be_in_use.load()) {
    return servers;
  }
  const auto add_owners = [&](const OtherLayout& layout) {
    if (!layout.placement) return;
    for (const auto owner : layout.placement->owners(key_.view())) {
      if (layout.server_indexes[owner] != OtherLayout::kDeparted) continue;
      const ServerId id = server_id(layout.placement->members()[owner].name);
      if (pool_.find(id) == nullptr) servers.push_back(id);
    }
  };
  std::ranges::for_each(pool_.plan->secondary_layouts, add_owners);
  std::ranges::for_each(pool_.plan->retired, add_owners);
  return servers;
}

MissedWrite& ReplicaSet::missed_by(ServerId server) {
  std::vector<MissedWrite>& servers = missed_writes_.servers;
  const auto found = std::ranges::find(servers, server, &MissedWrite::server);
  return found != servers.end() ? *found : servers.emplace_back(MissedWrite{server});
}

}  // namespace keyway::routing
