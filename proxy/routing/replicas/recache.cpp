#include "proxy/routing/replicas/recache.hpp"

#include "proxy/protocol/message/ttl.hpp"
#include "proxy/routing/format/cas_token.hpp"

namespace keyway::routing {
namespace {

/// `cas` is the item's CAS value, or zero if that is yet to be found out.
Task<> invalidate_again(LocalServer& server, const Bytes& key, std::uint64_t cas) {
  if (cas == 0) {
    const Command peek{
        .verb = Verb::get, .wants = {.value = false, .cas = true}, .key = key, .no_bump = true};
    const Reply seen = co_await ask(server, peek);
    // A newer item has no marks.
    if (!seen.marks.any()) co_return;
    cas = seen.cas;
  }
  Command invalidate{.verb = Verb::remove, .key = key, .cas = cas, .invalidate = true};
  if (is_chosen(cas)) invalidate.new_cas = cas;
  co_await ask(server, invalidate);
}

Task<> give_back(ThreadContext& context, TopologyRef topology, LocalPool& pool, LocalServer& server,
                 Bytes key, std::uint64_t cas) {
  ReplicaSet replicas(context, std::move(topology), pool, std::move(key));
  // Invalidating changes the item's CAS value, so it waits for any command that relies on that
  // value.
  const LockGuard guard =
      co_await context.scheduler.lock(replicas.key_lock(), context.exclusive_mode);
  co_await invalidate_again(server, replicas.key(), cas);
  // A client may have won on another owner meanwhile, and then have yielded to the primary.
  const Replica* primary = replicas.primary();
  if (primary == nullptr || primary->server != &server) co_return;
  for (const Replica& replica : replicas) {
    if (&replica == primary || replica.role != Role::owner || !replica.readable) continue;
    co_await invalidate_again(*replica.server, replicas.key(), 0);
  }
}

class DiscardedRead final : public Call, public buffer::Recycled {
 public:
  DiscardedRead(ThreadContext& context, TopologyRef topology, LocalPool& pool, LocalServer& server,
                const Call& read)
      : context_(context),
        topology_(std::move(topology)),
        pool_(pool),
        server_(server),
        get_(*read.command) {
    command = &get_;
    key_fingerprint = read.key_fingerprint;
    ++context_.background_tasks;
  }
  ~DiscardedRead() { --context_.background_tasks; }

  void on_reply() override {
    if (reply.marks.won)
      give_back_recache(context_, topology_, pool_, server_, get_.key, reply.cas);
    delete this;
  }

 private:
  ThreadContext& context_;
  TopologyRef topology_;
  LocalPool& pool_;
  LocalServer& server_;
  Command get_;
};

}  // namespace

Call* make_discarded_read(ThreadContext& context, TopologyRef topology, LocalPool& pool,
                          LocalServer& server, const Call& read) {
  return new DiscardedRead(context, std::move(topology), pool, server, read);
}

Task<> claim_recache_elsewhere(ReplicaSet& replicas, const Replica& winner,
                               const Command& command) {
  Command claim{.verb = Verb::get, .wants = {.value = false, .marks = true}};
  claim.vivify = command.vivify;
  claim.new_cas = command.new_cas;
  // The copies' lifetimes may differ a little, and each copy has to be claimed all the same.
  if (command.recache) claim.recache = protocol::kMaxRelativeTtl;
  const auto is_other_owner = [&](const Replica& replica) {
    return replica.writable && replica.role == Role::owner && &replica != &winner;
  };
  replicas.ask_each(is_other_owner, claim);
  co_await replicas.replies();
}

void give_back_recache(ThreadContext& context, TopologyRef topology, LocalPool& pool,
                       LocalServer& server, Bytes key, std::uint64_t cas) {
  context.spawn(give_back(context, std::move(topology), pool, server, std::move(key), cas));
}

}  // namespace keyway::routing
