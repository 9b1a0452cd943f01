#include "tests/simulation/history.hpp"

#include <map>

#include <fmt/core.h>

#include "proxy/routing/format/envelope.hpp"

namespace keyway::simulation {
namespace {

// A counter has the request that stored it in its top bits, and two bits for each increment.
constexpr std::size_t kMaxIncrements = 26;
constexpr unsigned kBaseShift = 2 * kMaxIncrements;

const char* name_of(Kind kind) {
  static constexpr std::array kNames = {"get",    "gets",      "gat", "touch",  "set",
                                        "add",    "replace",   "cas", "append", "incr",
                                        "delete", "flush_all", "peek"};
  return kNames[static_cast<std::size_t>(kind)];
}

const char* name_of(Status status) {
  static constexpr std::array kNames = {"ok", "not found", "not stored", "exists", "not numeric"};
  const auto index = static_cast<std::size_t>(status);
  return index < kNames.size() ? kNames[index] : "error";
}

std::string text_of(const Content& content) {
  if (content.base == kNobody) return "";
  std::string text = fmt::format(" <{}", content.base);
  for (const int amendment : content.amendments) text += fmt::format("+{}", amendment);
  return text + ">";
}

std::string text_of(const Access& access, const Content& content) {
  const Command& command = access.command;
  const bool peeks = command.verb == Verb::get && !command.wants.value;
  std::string text = fmt::format("      p{} on s{}: {}", access.proxy, access.server,
                                 peeks ? "peek" : protocol::name_of(command.verb));
  if (command.cas) text += fmt::format(" if cas {}", *command.cas);
  if (command.ttl.value_or(0) != 0) text += fmt::format(" ttl {}", command.ttl.value_or(0));
  text += fmt::format(" -> {}{}", name_of(access.status), text_of(content));
  if (access.item.cas != 0) text += fmt::format(" cas {}", access.item.cas);
  const routing::Envelope envelope = routing::decode_envelope(access.item.value);
  if (envelope.kind == routing::Envelope::Kind::tombstone) text += " tombstone";
  if (envelope.stamp.version != 0) {
    text += fmt::format(" version {}.{}", envelope.stamp.version % 100'000'000'000,
                        envelope.stamp.revision);
  }
  return access.owed_by_another ? text + " (in another's journal)" : text;
}

}  // namespace

Request& History::add(Request request) {
  request.id = static_cast<int>(requests.size());
  return requests.emplace_back(std::move(request));
}

std::uint64_t History::first_count(const Request& request) {
  return static_cast<std::uint64_t>(request.id) << kBaseShift;
}

std::string History::value_for(const Request& request) {
  if (is_counter(request.key)) return std::to_string(first_count(request));
  return (request.kind == Kind::append ? "+" : "") + std::to_string(request.id);
}

bool History::has_delta_for(int key) const { return increments_[key].size() < kMaxIncrements; }

std::uint64_t History::delta_for(const Request& increment) {
  std::vector<int>& increments = increments_[increment.key];
  increments.push_back(increment.id);
  return std::uint64_t{1} << 2 * (increments.size() - 1);
}

Content History::content_of(int key, const Bytes& stored) const {
  const std::string text(routing::decode_envelope(stored).value.view());
  if (text.empty()) return {};
  std::size_t length = 0;
  std::uint64_t number = std::stoull(text, &length);
  Content content{static_cast<int>(is_counter(key) ? number >> kBaseShift : number)};
  for (const int increment : increments_[key]) {
    content.amendments.insert(content.amendments.end(), number % 4, increment);
    number /= 4;
  }
  for (std::size_t at = length; at < text.size(); at += length) {
    content.amendments.push_back(std::stoi(text.substr(at), &length));
  }
  return content;
}

std::string History::tell(int key, Time until) const {
  std::multimap<Time, std::string> lines;
  const auto concerns = [&](int other) { return other == key || other == kNoKey; };
  for (const Incident& incident : incidents) {
    if (!concerns(incident.key)) continue;
    lines.emplace(incident.start, "** " + incident.what);
    if (incident.end > incident.start) lines.emplace(incident.end, "** end of " + incident.what);
  }
  for (const Incident& loss : record_losses) lines.emplace(loss.start, "** " + loss.what);
  for (const Incident& write : record_writes) lines.emplace(write.start, "         " + write.what);
  for (const Request& request : requests) {
    if (!concerns(request.key)) continue;
    lines.emplace(request.start, describe(request));
    std::string answer = fmt::format("#{} {} -> {}{}", request.id, name_of(request.kind),
                                     name_of(request.reply.status), text_of(request.seen));
    for (const auto& server : servers_in(request.missed)) answer += " owes " + server.name;
    lines.emplace(request.answered, std::move(answer));
  }
  for (const Access& access : accesses) {
    if (!concerns(access.key)) continue;
    lines.emplace(access.time, text_of(access, content_of(access.key, access.item.value)));
  }

  std::string text;
  for (const auto& [time, line] : lines) {
    if (time <= until) text += fmt::format("{:12.3f} ms  {}\n", time / 1.0ms, line);
  }
  return text;
}

std::string describe(const Request& request) {
  std::string text = fmt::format("#{} {}", request.id, name_of(request.kind));
  if (request.ttl != 0) text += fmt::format(" ttl {}", request.ttl);
  if (request.token_from != kNobody) text += fmt::format(" after #{}", request.token_from);
  if (request.proxy == kNobody) return text;
  return text + fmt::format(" (client {}, p{})", request.client, request.proxy);
}

}  // namespace keyway::simulation
