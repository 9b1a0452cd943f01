#include "proxy/frontend/worker_context.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <string>

#include <fmt/core.h>

#include "proxy/protocol/message/stats.hpp"
#include "proxy/protocol/message/version.hpp"

namespace keyway::frontend {
namespace {

using protocol::Status;
using protocol::Verb;

constexpr std::uint32_t kSampleEvery = 100;
constexpr std::size_t kLargeValue = std::size_t{64} * 1024;

std::string seconds_in(const timeval& time) {
  return fmt::format("{}.{:06}", time.tv_sec, time.tv_usec);
}

}  // namespace

bool WorkerContext::try_reserve(std::size_t size, Headroom allowed) {
  const std::size_t others = process.reserved_bytes.fetch_add(buffer::rounded_size(size));
  // One at a time may be of any size, or a value larger than what is left would never pass.
  const std::size_t wanted = others == 0 ? 0 : others + buffer::rounded_size(size);
  if (buffer::bytes_held() + wanted <= ceiling(allowed)) return true;
  end_reservation(size);
  return false;
}

void WorkerContext::end_reservation(std::size_t size) {
  process.reserved_bytes.fetch_sub(buffer::rounded_size(size));
}

void WorkerContext::account_for(const protocol::Request& request, const protocol::Reply& reply) {
  metrics::ThreadCounters& counters = router.context().counters;
  const protocol::Command& command = request.command;
  const bool is_get = command.verb == Verb::get;
  if (is_get && reply.answered()) (reply.ok() ? counters.hits : counters.misses).add();
  if (!request.format.more_keys_follow && reply.status != Status::unknown_command) {
    counters.requests[static_cast<std::size_t>(command.verb)].add();
  }
  if (!reply.answered()) {
    (reply.status == Status::server_error ? counters.server_errors : counters.client_errors).add();
  }

  const std::size_t size = is_get && reply.ok() ? reply.value.size() : command.value.size();
  const bool sampled = --until_sample_ == 0 || size >= kLargeValue;
  if (sampled) sample(command, request.handling == protocol::Request::Handling::route ? size : 0);
}

std::int64_t WorkerContext::served() const {
  return metrics::total(router.context().counters.requests, std::identity());
}

void WorkerContext::sample(const protocol::Command& command, std::size_t value_size) {
  const bool due = until_sample_ == 0;
  // An uneven stride, or a client that cycles through keys would always show the same few.
  if (due) until_sample_ = 1 + random_() % (2 * kSampleEvery - 1);
  if (!settings.hot_keys || !protocol::has_key(command.verb) || command.key.empty()) return;
  sketch_.record(command.key.view(), value_size, due ? kSampleEvery : 0, loop.now());
}

void WorkerContext::add_own_stats(std::string_view group, routing::PoolId scope,
                                  protocol::Reply& reply) const {
  if (group == "reset") return process.stats.of(scope).reset();
  if (!group.empty()) return;
  const auto uptime = std::chrono::floor<std::chrono::seconds>(loop.now() - process.started);
  rusage usage{};
  ::getrusage(RUSAGE_SELF, &usage);
  protocol::FleetStats all;
  all.set("pid", std::to_string(::getpid()));
  all.add("", reply.value.view());
  all.set("uptime", std::to_string(uptime.count()));
  all.set("time", std::to_string(router.context().unix_time()));
  all.set("version", version(scope));
  all.set("rusage_user", seconds_in(usage.ru_utime));
  all.set("rusage_system", seconds_in(usage.ru_stime));
  all.set("threads", std::to_string(process.threads));
  all.set("max_connections", std::to_string(settings.limits.clients));
  all.set("curr_connections", std::to_string(process.clients.load()));
  all.set("total_connections", std::to_string(process.accepted.load()));
  all.set("rejected_connections", std::to_string(process.refused.load()));
  all.set("accepting_conns", "1");
  process.stats.of(scope).write_to(all);
  all.set("keyway_version", std::string(protocol::keyway_version()));
  reply.value = buffer::Bytes::copy_of(all.lines());
}

std::string WorkerContext::version(routing::PoolId scope) const {
  return protocol::protocol_version(router.release_served(scope));
}

}  // namespace keyway::frontend
