#include "proxy/routing/commands/dispatch.hpp"

#include "proxy/routing/commands/blind_write.hpp"
#include "proxy/routing/commands/conditional_write.hpp"
#include "proxy/routing/commands/newer_flags.hpp"
#include "proxy/routing/commands/versioned.hpp"
#include "proxy/routing/format/cas_token.hpp"

namespace keyway::routing {
namespace {

/// `mg` with N, which creates an item on a miss. Only a miss on every replica counts as a miss.
Task<Reply> read_or_create(ReplicaSet& replicas, CopyChecker& copy_checker,
                           const Command& command) {
  Command get = command;
  get.vivify.reset();
  get.new_cas.reset();
  Task<Reply> lookup =
      get.only_reads() ? read_thoroughly(replicas, copy_checker, get) : blind_write(replicas, get);
  Reply reply = co_await lookup;
  if (reply.status != Status::not_found || replicas.values().is_declined()) co_return reply;
  replicas.refresh();
  replicas.reset_progress();
  co_return co_await conditional_write(replicas, command);
}

Task<Reply> dispatch_plain(ReplicaSet& replicas, CopyChecker& copy_checker,
                           const Command& command) {
  if (command.verb == Verb::get && command.vivify)
    return read_or_create(replicas, copy_checker, command);
  return command.is_idempotent() ? blind_write(replicas, command)
                                 : conditional_write(replicas, command);
}

Task<Reply> write_with_newer_flag(ReplicaSet& replicas, CopyChecker& copy_checker, Command command,
                                  protocol::NewerFlag flag) {
  std::optional<Reply> refusal = co_await refusal_of_flag(replicas.pool(), command, flag);
  if (refusal) co_return std::move(*refusal);
  // `E0` asks the server for its next CAS value.
  if (command.new_cas == 0) command.new_cas.reset();
  if (command.new_cas) command.new_cas = chosen_cas(*command.new_cas);
  replicas.refresh();
  co_return co_await dispatch_plain(replicas, copy_checker, command);
}

}  // namespace

Task<Reply> dispatch(ReplicaSet& replicas, CopyChecker& copy_checker, const Command& command,
                     DirectAttempts attempts) {
  if (replicas.pool().plan->has_versions_for(command.key.view()))
    return run_versioned(replicas, command);
  if (command.only_reads()) return read(replicas, copy_checker, command, attempts);
  const auto flag = protocol::newer_flag_of(command);
  return flag ? write_with_newer_flag(replicas, copy_checker, command, *flag)
              : dispatch_plain(replicas, copy_checker, command);
}

}  // namespace keyway::routing
