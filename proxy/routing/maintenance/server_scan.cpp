#include "proxy/routing/maintenance/server_scan.hpp"

#include "proxy/protocol/message/keys.hpp"

namespace keyway::routing {

Task<ScanOutcome> scan_server(ThreadContext& context, PoolId pool,
                              std::shared_ptr<ServerState> state, OnScannedKey on_key) {
  constexpr Duration kScanCheck = std::chrono::milliseconds(10);
  const LocalServer* server = context.topology->find(pool, state.get()).server;
  if (server == nullptr) co_return ScanOutcome();
  bool left_pool = false;
  const auto scan = server->link->scan_keys([&](std::string_view key, std::uint64_t cas) {
    const PoolMember member = context.topology->find(pool, state.get());
    left_pool |= !member;
    if (!left_pool && protocol::is_valid_key(key) && !is_keyways_own(key)) on_key(member, key, cas);
  });
  while (scan->state == KeyScan::State::running) {
    if (context.scheduler.is_stopping() || !state->takes_writes()) co_return ScanOutcome();
    co_await context.scheduler.sleep_until(context.now() + kScanCheck);
  }
  co_return ScanOutcome{scan->state == KeyScan::State::complete && !left_pool, scan->failure};
}

}  // namespace keyway::routing
