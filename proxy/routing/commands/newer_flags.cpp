#include "proxy/routing/commands/newer_flags.hpp"

#include <algorithm>
#include <deque>

#include <fmt/core.h>

#include "proxy/routing/format/cas_token.hpp"
#include "proxy/routing/runtime/fan_out.hpp"

namespace keyway::routing {
namespace {

using protocol::Release;

bool awaits_first_probe(const LocalServer& server) {
  return !server.state->release.load().known() && server.state->takes_writes();
}

Task<> learn_releases(LocalPool& pool) {
  FanOut fan_out;
  std::deque<SubRequest> sub_requests;
  for (LocalServer& server : pool.servers) {
    if (!awaits_first_probe(server)) continue;
    fan_out.send(sub_requests.emplace_back(), server, {.verb = Verb::version});
  }
  co_await fan_out.replies();
  for (const SubRequest& sub_request : sub_requests) {
    if (sub_request.reply.ok())
      sub_request.server().state->note_version(sub_request.reply.value.view());
  }
}

Reply client_error(const std::string& message) {
  return {.status = Status::client_error, .value = Bytes::copy_of(message)};
}

}  // namespace

std::optional<Release> release_of(const LocalPool& pool) {
  // The binary protocol has none of the newer flags.
  const Release newest =
      pool.plan->settings.uses_sasl() ? protocol::kBaseRelease : protocol::kNewestRelease;
  std::optional<Release> oldest;
  for (const LocalServer& server : pool.servers) {
    const Release release = server.state->release.load();
    if (release.known()) oldest = std::min(release, oldest.value_or(newest));
  }
  return oldest;
}

Task<std::optional<Reply>> refusal_of_flag(LocalPool& pool, const Command& command,
                                           protocol::NewerFlag flag) {
  if (pool.plan->settings.uses_sasl()) {
    co_return client_error(
        fmt::format("{} cannot be sent to servers that ask for SASL", flag.name));
  }
  if (std::ranges::any_of(pool.servers, awaits_first_probe)) co_await learn_releases(pool);
  if (const auto release = release_of(pool); release && *release < flag.since) {
    co_return client_error(fmt::format("{} needs memcached {} or later, and a server runs {}",
                                       flag.name, flag.since.text(), release->text()));
  }
  if (command.new_cas && is_reserved(*command.new_cas)) {
    co_return client_error(fmt::format("flag E cannot take the values from {} to {}",
                                       kFirstReservedCas, kFirstReservedCas + kFirstChosenCas - 1));
  }
  co_return std::nullopt;
}

}  // namespace keyway::routing
