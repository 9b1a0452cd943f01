#include "proxy/routing/recache.hpp"

#include "proxy/protocol/lifetime.hpp"

namespace keyway::routing {
namespace {

Task<> invalidate_again(Runtime& runtime, ViewPin view, Pool& pool, Server& server, Bytes key,
                        std::uint64_t cas) {
  Copies copies(runtime, std::move(view), pool, std::move(key));
  // This changes the item's CAS value, so it waits for the command that is relying on that.
  const Pass pass = co_await runtime.scheduler.enter(copies.gate(), runtime.sole);
  Round round;
  Exchange exchange;
  round.send(exchange, server,
             {.verb = Verb::remove, .key = copies.key(), .cas = cas, .invalidate = true});
  co_await round.replies();
}

}  // namespace

Task<> claim_recache_elsewhere(Copies& copies, const Copy& winner, const Command& command) {
  Command claim{.verb = Verb::get, .wants = {.value = false, .marks = true}};
  claim.vivify = command.vivify;
  // The copies' lifetimes may differ a little, and each must be claimed all the same.
  if (command.recache) claim.recache = protocol::kLongestRelativeTtl;
  for (Copy& copy : copies) {
    if (copy.reachable && copy.role == Role::owner && &copy != &winner) copies.ask(copy, claim);
  }
  co_await copies.replies();
}

void give_back_recache(const Copies& copies, const Exchange& won) {
  Runtime& runtime = copies.runtime();
  runtime.spawn(invalidate_again(runtime, copies.view(), copies.pool(), won.server(), copies.key(),
                                 won.reply.cas));
}

}  // namespace keyway::routing
