#include "proxy/frontend/request_stats.hpp"

#include <functional>

namespace keyway::frontend {
namespace {

using protocol::Status;
using protocol::Verb;

constexpr std::uint32_t kSampleEvery = 100;
constexpr std::size_t kAlwaysSampledSize = std::size_t{64} * 1024;

}  // namespace

void RequestStats::count(const protocol::Request& request, const protocol::Reply& reply,
                         io::TimePoint now) {
  const protocol::Command& command = request.command;
  const bool is_get = command.verb == Verb::get;
  if (is_get && reply.has_result()) (reply.ok() ? counters_.hits : counters_.misses).add();
  if (!request.format.more_keys_follow && reply.status != Status::unknown_command) {
    counters_.requests[static_cast<std::size_t>(command.verb)].add();
  }
  if (!reply.has_result()) {
    (reply.status == Status::server_error ? counters_.server_errors : counters_.client_errors)
        .add();
  }

  const std::size_t size = is_get && reply.ok() ? reply.value.size() : command.value.size();
  const bool sampled = --until_sample_ == 0 || size >= kAlwaysSampledSize;
  if (sampled)
    sample(command, request.handling == protocol::Request::Handling::route ? size : 0, now);
}

std::int64_t RequestStats::served() const {
  return metrics::total(counters_.requests, std::identity());
}

[[gnu::noinline]] void RequestStats::sample(const protocol::Command& command,
                                            std::size_t value_size, io::TimePoint now) {
  const bool due = until_sample_ == 0;
  // An uneven stride, or a client that cycles through keys would always show the same few.
  if (due) until_sample_ = 1 + random_() % (2 * kSampleEvery - 1);
  if (!hot_keys_ || !protocol::has_key(command.verb) || command.key.empty()) return;
  sketch_.record(command.key.view(), value_size, due ? kSampleEvery : 0, now);
}

}  // namespace keyway::frontend
