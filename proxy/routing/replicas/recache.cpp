#include "proxy/routing/replicas/recache.hpp"

#include "proxy/protocol/message/ttl.hpp"
#include "proxy/routing/format/cas_token.hpp"

namespace keyway::routing {
namespace {

Task<> invalidate_again(Runtime& runtime, ViewPin view, Pool& pool, Server& server, Bytes key,
                        std::uint64_t cas) {
  Copies copies(runtime, std::move(view), pool, std::move(key));
  // This changes the item's CAS value, so it waits for the command that is relying on that.
  const Pass pass = co_await runtime.scheduler.enter(copies.gate(), runtime.sole);
  Command invalidate{.verb = Verb::remove, .key = copies.key(), .cas = cas, .invalidate = true};
  if (is_chosen(cas)) invalidate.new_cas = cas;
  co_await ask(server, invalidate);
}

}  // namespace

Task<> claim_recache_elsewhere(Copies& copies, const Copy& winner, const Command& command) {
  Command claim{.verb = Verb::get, .wants = {.value = false, .marks = true}};
  claim.vivify = command.vivify;
  claim.new_cas = command.new_cas;
  // The copies' lifetimes may differ a little, and each must be claimed all the same.
  if (command.recache) claim.recache = protocol::kLongestRelativeTtl;
  for (Copy& copy : copies) {
    if (copy.reachable && copy.role == Role::owner && &copy != &winner) copies.ask(copy, claim);
  }
  co_await copies.replies();
}

void give_back_recache(Runtime& runtime, ViewPin view, Pool& pool, Server& server, Bytes key,
                       std::uint64_t cas) {
  runtime.spawn(invalidate_again(runtime, std::move(view), pool, server, std::move(key), cas));
}

}  // namespace keyway::routing
