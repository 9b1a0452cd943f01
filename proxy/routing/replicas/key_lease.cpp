#include "proxy/routing/replicas/key_lease.hpp"

#include <algorithm>
#include <deque>

#include "proxy/protocol/wire/big_endian.hpp"
#include "proxy/routing/replicas/copy_item.hpp"

namespace keyway::routing {
namespace {

constexpr Duration kMaxLeaseWait = 6 * KeyLease::kPatience;
// The holder's clock and the waiter's are each read once in a turn of their loops.
constexpr Duration kSurelyHeldFor = KeyLease::kPatience * 3 / 4;
constexpr int kMaxBackOffSteps = 16;

using Removals = std::vector<std::pair<LocalServer*, Command>>;

/// The topology keeps the servers alive.
Task<> remove_leases(TopologyRef /*topology*/, Removals removals, LockGuard /*guard*/) {
  FanOut fan_out;
  std::vector<SubRequest, buffer::RecyclingAllocator<SubRequest>> sent(removals.size());
  for (std::size_t index = 0; index < removals.size(); ++index) {
    fan_out.send(sent[index], *removals[index].first, std::move(removals[index].second));
  }
  co_await fan_out.replies();
}

}  // namespace

void KeyLease::send_take() {
  // During a change of layout, proxies may not agree on which owner is the first.
  const auto first = replicas_.begin() + (replicas_.has(Role::former) ? 0 : 1);
  const auto is_leased = [](const Replica& replica) {
    return replica.writable && replica.role != Role::stand_in && !replica.is_retired();
  };
  for (auto replica = first; replica != replicas_.end(); ++replica) {
    if (is_leased(*replica)) part_on(*replica->server).is_asked = true;
  }
  if (parts_.empty()) return;

  ThreadContext& context = replicas_.context();
  if (key_.empty()) key_ = Bytes::copy_of(lease_key(replicas_.key().view()));
  token_ = Bytes::copy_of(protocol::BigEndian(context.new_id()).view());
  taken_at_ = context.now();
  // The lifetime only removes a lease that nobody releases or takes over.
  const auto lifetime =
      std::chrono::ceil<std::chrono::seconds>(2 * replicas_.settings().timeout + kMaxLeaseWait);
  for (Part& part : parts_) {
    if (!part.is_asked) continue;
    Command take{.verb = Verb::add,
                 .wants = {.cas = part.server->knows_meta()},
                 .key = key_,
                 .value = token_,
                 .ttl = static_cast<std::int32_t>(lifetime.count())};
    if (part.rival.ok() && taken_at_ - part.rival_since >= kPatience) {
      take.verb = Verb::set;
      take = guarded_by(std::exchange(part.rival, Reply::of(Status::not_found)), std::move(take));
      taken_over_ = true;
    }
    replicas_.send(part.sub_request, *part.server, std::move(take));
  }
}

bool KeyLease::is_contended() const {
  return std::ranges::any_of(parts_, [](const Part& part) {
    return part.is_asked && part.sub_request.reply.has_result() && !part.is_held();
  });
}

std::optional<Reply> KeyLease::refusal() const {
  for (const Part& part : parts_) {
    if (part.is_asked && part.sub_request.reply.refused()) return part.sub_request.reply;
  }
  return std::nullopt;
}

bool KeyLease::is_surely_held() const {
  return parts_.empty() || replicas_.context().now() - taken_at_ < kSurelyHeldFor;
}

Task<bool> KeyLease::is_still_held() {
  if (is_surely_held()) co_return true;
  std::deque<SubRequest> gets;
  FanOut fan_out;
  for (const Replica& replica : replicas_) {
    const auto part = std::ranges::find(parts_, replica.server, &Part::server);
    if (part == parts_.end() || !part->is_held() || !replica.writable) continue;
    fan_out.send(gets.emplace_back(), *replica.server, {.verb = Verb::get, .key = key_});
  }
  co_await fan_out.replies();
  co_return std::ranges::all_of(gets, [&](const SubRequest& get) {
    return get.reply.ok() && get.reply.value.view() == token_.view();
  });
}

void KeyLease::release(LockGuard guard) {
  Removals removals;
  for (Part& part : parts_) {
    const Reply& reply = part.sub_request.reply;
    part.is_contended = part.is_asked && reply.has_result() && !reply.ok();
    if (part.is_held() && part.server->state->takes_writes()) {
      removals.emplace_back(part.server, remove_command(reply.cas));
      removals.back().second.key = key_;
    }
    part.is_asked = false;
  }
  if (removals.empty()) return;
  replicas_.context().spawn(
      remove_leases(replicas_.topology(), std::move(removals), std::move(guard)));
}

Task<bool> KeyLease::wait() {
  ThreadContext& context = replicas_.context();
  if (!waiting_since_) waiting_since_ = context.now();
  if (context.now() - *waiting_since_ > kMaxLeaseWait) co_return false;
  co_await context.back_off(std::min(++waits_, kMaxBackOffSteps));

  for (Part& part : parts_) {
    if (!part.is_contended) continue;
    replicas_.send(part.sub_request, *part.server,
                   {.verb = Verb::get, .wants = {.cas = true}, .key = key_});
  }
  co_await replicas_.replies();
  for (Part& part : parts_) {
    if (!part.is_contended) continue;
    const Reply& seen = part.sub_request.reply;
    if (!part.rival.ok() || part.rival.value.view() != seen.value.view()) {
      part.rival_since = context.now();
    }
    part.rival = seen;
  }
  co_return true;
}

KeyLease::Part& KeyLease::part_on(LocalServer& server) {
  const auto found = std::ranges::find(parts_, &server, &Part::server);
  return found != parts_.end() ? *found : parts_.emplace_back(Part{.server = &server});
}

}  // namespace keyway::routing
