#include "proxy/frontend/stats_reply.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <string>

#include <fmt/core.h>

#include "proxy/protocol/message/stats.hpp"
#include "proxy/protocol/message/version.hpp"

namespace keyway::frontend {
namespace {

std::string seconds_in(const timeval& time) {
  return fmt::format("{}.{:06}", time.tv_sec, time.tv_usec);
}

}  // namespace

void complete_stats_reply(const WorkerContext& worker, std::string_view group,
                          routing::PoolId scope, protocol::Reply& reply) {
  ProcessStats& process = worker.process;
  if (group == "reset") return process.by_scope.of(scope).reset();
  if (!group.empty()) return;
  const auto uptime = std::chrono::floor<std::chrono::seconds>(worker.loop.now() - process.started);
  rusage usage{};
  ::getrusage(RUSAGE_SELF, &usage);
  protocol::FleetStats all;
  all.set("pid", std::to_string(::getpid()));
  all.add("", reply.value.view());
  all.set("uptime", std::to_string(uptime.count()));
  all.set("time", std::to_string(worker.router.context().unix_time()));
  all.set("version", protocol::protocol_version(worker.router.release_served(scope)));
  all.set("rusage_user", seconds_in(usage.ru_utime));
  all.set("rusage_system", seconds_in(usage.ru_stime));
  all.set("threads", std::to_string(process.threads));
  all.set("max_connections", std::to_string(worker.settings.limits.clients));
  all.set("curr_connections", std::to_string(process.clients.load()));
  all.set("total_connections", std::to_string(process.accepted.load()));
  all.set("rejected_connections", std::to_string(process.refused.load()));
  all.set("accepting_conns", "1");
  process.by_scope.of(scope).write_to(all);
  all.set("keyway_version", std::string(protocol::keyway_version()));
  reply.value = buffer::Bytes::copy_of(all.lines());
}

}  // namespace keyway::frontend
