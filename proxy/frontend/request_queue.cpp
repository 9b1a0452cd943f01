#include "proxy/frontend/request_queue.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

#include "proxy/frontend/stats_reply.hpp"
#include "proxy/protocol/message/cluster_config.hpp"
#include "proxy/protocol/message/version.hpp"

namespace keyway::frontend {
namespace {

using protocol::Request;
using protocol::Status;
using protocol::Verb;

// The bytes that one client may have in transit, each way.
constexpr std::size_t kMaxInTransit = std::size_t{4} << 20;
constexpr std::size_t kMaxInTransitWhenTight = std::size_t{64} << 10;
// A client with this much unsent is behind, and gets nothing new started.
constexpr std::size_t kMaxUnsent = std::size_t{256} << 10;
// The size assumed of a new client's values, at least. It lets the client start with 128 keys at
// once.
constexpr std::size_t kFirstGuess = kMaxInTransit / 128;
constexpr std::size_t kWorthDropping = 1024;
constexpr std::size_t kWorthWriting = std::size_t{64} << 10;
// Fewer requests may well be those of unrelated threads that share a connection.
constexpr std::size_t kMinBatch = 8;
// A slow server keeps the replies before its own waiting for no longer than this.
constexpr auto kMaxWaitForReply = std::chrono::milliseconds(3);
// From a batch's arrival, however steadily its replies come.
constexpr auto kMaxWaitForBatch = std::chrono::milliseconds(10);
// So many requests stay in the processor's first cache until the router has started them.
constexpr std::size_t kMaxSubmittedAtOnce = 16;

/// Follows the largest recent size: up at once, and down by a sixteenth with each reply.
void follow_peak(std::size_t& peak, std::size_t size) { peak = std::max(size, peak - peak / 16); }

/// Only a miss is replaced by the list of nodes, so the key still works as any other.
bool has_missed_cluster_key(const Request& request, const protocol::Reply& reply) {
  return reply.status == Status::not_found && request.command.verb == Verb::get &&
         request.command.key.view() == protocol::kClusterConfigKey && !request.format.meta;
}

}  // namespace

RequestQueue::RequestQueue(WorkerContext& worker,
                           std::shared_ptr<const ListenerContext> listener_context,
                           std::uint64_t client, buffer::OutputBuffer& output, io::Job& on_reply,
                           LocalAddress local_address)
    : worker_(worker),
      listener_context_(std::move(listener_context)),
      client_(client),
      output_(output),
      on_reply_(on_reply),
      local_address_(std::move(local_address)) {}

RequestQueue::~RequestQueue() {
  assert(!in_flight() && "the router still has requests of this queue");
  abandon();
}

bool RequestQueue::take_requests(buffer::InputBuffer& input) {
  const std::size_t unread = input.data().size();
  const bool has_taken_all = decode_requests(input);
  submit();
  const std::size_t taken = unread - input.data().size();
  worker_.stats.client_stats(scope()).add(ClientStats::bytes_read, taken);
  worker_.stats.count_bytes_in(taken);
  return has_taken_all;
}

bool RequestQueue::decode_requests(buffer::InputBuffer& input) {
  if (dropped_ > 0) rerun_dropped();
  if (!codec_) {
    if (input.empty()) return true;
    codec_ = protocol::make_client_codec(input.data().front(), listener_context_->codec);
    usual_reply_size_ = std::max(kFirstGuess, worker_.usual_reply_size);
  }
  const std::size_t bytes = max_in_transit();
  while (has_room(bytes)) {
    if (input.empty() && !codec_->has_more()) return true;
    auto pending = std::make_unique<PendingRequest>(*this);
    if (!codec_->decode(input, pending->request, pending->reply)) return true;
    const Request& request = pending->request;
    const bool is_quiet_get = request.format.quiet && request.command.verb == Verb::get;
    pending->more_keys_follow = request.format.more_keys_follow || (is_quiet_get && !input.empty());
    note_arrival();
    admit(*pending.release());
  }
  return false;
}

[[gnu::flatten]] void RequestQueue::write_replies() {
  const std::size_t unsent = output_.size();
  if (has_reply()) worker_.loop.pacer().note_answer(worker_.loop.now() - requests_.front()->began);
  ClientStats::Counters& stats = worker_.stats.client_stats(scope());
  const io::TimePoint now = worker_.loop.now();
  // Requests that arrived together are counted together.
  std::int64_t answered = 0;
  for (; ready_replies_ > 0; --ready_replies_, --finished_) {
    PendingRequest& pending = *requests_.pop();
    assert(pending.state == PendingRequest::State::done && "replies go out in order");
    stats.count(pending.request, pending.reply);
    worker_.stats.count(pending.request, pending.reply, now);
    if (!is_in_multi_get_ && pending.began != answering_since_) {
      worker_.stats.count_latency(now - std::exchange(answering_since_, pending.began),
                                  std::exchange(answered, 0));
    }
    is_in_multi_get_ = pending.request.format.more_keys_follow;
    answered += is_in_multi_get_ ? 0 : 1;
    if (!pending.reply.has_result()) {
      worker_.settings.log_error_reply(pending.request.command, pending.reply);
    }
    codec_->encode(pending.request, pending.reply, output_);
    release(pending);
  }
  worker_.stats.count_latency(now - answering_since_, answered);
  stats.add(ClientStats::bytes_written, output_.size() - unsent);
  worker_.stats.count_bytes_out(output_.size() - unsent);
  if (barrier_ != nullptr && barrier_ == requests_.front() &&
      barrier_->state == PendingRequest::State::waiting) {
    route(*barrier_);
    submit();
  }
}

void RequestQueue::abandon() {
  abandoned_ = true;
  first_unfinished_ = nullptr;
  finished_ = ready_replies_ = 0;
  if (in_flight()) return;
  while (PendingRequest* pending = requests_.pop()) release(*pending);
  codec_.reset();
}

std::size_t RequestQueue::max_in_transit() const {
  return worker_.memory.is_tight() ? kMaxInTransitWhenTight : kMaxInTransit;
}

// What every request passes through is inlined by force, as GCC's budget for inlining runs out.
[[gnu::always_inline]] inline bool RequestQueue::has_room(std::size_t max_in_transit) const {
  if (has_quit_ || barrier_ != nullptr || dropped_ > 0) return false;
  if (output_.size() >= std::min(kMaxUnsent, max_in_transit)) return false;
  return requests_.empty() || (requests_.size() < worker_.settings.limits.client_requests &&
                               request_bytes_ < max_in_transit &&
                               reply_bytes_ + in_flight_ * usual_reply_size_ < max_in_transit);
}

[[gnu::always_inline]] inline void RequestQueue::note_arrival() {
  const io::TimePoint now = worker_.loop.now();
  if (last_arrival_ == now) return;  // Pipelined requests count as one.
  // A queue's first request counts as an interval of zero, which speaks against pacing: a client
  // that waits for each reply may use a new datagram or connection for every request.
  worker_.loop.pacer().note_interval(now - last_arrival_.value_or(now));
  last_arrival_ = now;
}

[[gnu::always_inline]] inline void RequestQueue::admit(PendingRequest& pending) {
  pending.began = worker_.loop.now();
  requests_.push(pending);
  if (first_unfinished_ == nullptr) first_unfinished_ = &pending;
  request_bytes_ += pending.request.command.value.size();
  if (pending.request.handling != Request::Handling::route) [[unlikely]]
    return answer_at_once(pending);
  if (!protocol::has_key(pending.request.command.verb)) barrier_ = &pending;
  if (barrier_ == nullptr || barrier_ == requests_.front()) route(pending);
}

void RequestQueue::answer_at_once(PendingRequest& pending) {
  has_quit_ = pending.request.handling == Request::Handling::quit;
  if (pending.request.command.verb == Verb::version) {
    const protocol::Release served = worker_.router.release_served(scope());
    pending.reply.value = buffer::Bytes::copy_of(protocol::protocol_version(served));
  } else if (pending.request.format.cluster_config) {
    pending.reply = cluster_config().value_or(protocol::Reply::of(Status::unknown_command));
  }
  pending.state = PendingRequest::State::done;
  reply_bytes_ += pending.reply.value.size();
  count_ready_replies();
}

/// Names Keyway as the only node, so that a client sends every key through Keyway.
std::optional<protocol::Reply> RequestQueue::cluster_config() const {
  const auto address = local_address_ ? local_address_() : std::nullopt;
  if (!address) return std::nullopt;
  const std::string nodes = protocol::single_node_cluster(address->ip, address->port);
  return protocol::Reply{.value = buffer::Bytes::copy_of(nodes)};
}

void RequestQueue::route(PendingRequest& pending) {
  pending.state = PendingRequest::State::routed;
  ++in_flight_;
  unsubmitted_.push(pending);
  if (unsubmitted_.size() == kMaxSubmittedAtOnce) submit();
}

void RequestQueue::submit() {
  if (!unsubmitted_.empty()) worker_.router.submit(unsubmitted_.take_all(), client_, scope());
}

void RequestQueue::rerun_dropped() {
  if (!output_.empty() || in_flight()) return;
  std::size_t expected = reply_bytes_;
  for (PendingRequest* pending = requests_.front(); pending != nullptr;
       pending = pending->next_request) {
    if (pending->state != PendingRequest::State::dropped) continue;
    expected += pending->dropped_size;
    if (in_flight() && expected > max_in_transit()) return;
    const bool unblocks = pending->dropped_size < kMaxInTransitWhenTight || request_bytes_ > 0;
    const std::size_t headroom = unblocks ? Headroom::kUnblocking : Headroom::kLargeValue;
    if (!worker_.memory.try_reserve(pending->dropped_size, headroom)) return;
    --dropped_;
    route(*pending);
  }
}

[[gnu::always_inline]] inline bool RequestQueue::can_hold_reply(const PendingRequest& pending,
                                                                std::size_t size) const {
  if (size < kWorthDropping || pending.dropped_size > 0) return true;
  if (pending.request.command.verb != Verb::get || pending.reply.marks.won) return true;
  if (worker_.memory.is_full()) return false;
  const bool is_next = &pending == requests_.front() && output_.empty();
  return is_next || output_.size() + reply_bytes_ + size <= max_in_transit();
}

bool RequestQueue::declines_value(PendingRequest& pending, std::size_t size) {
  const bool declines = abandoned_ || (!can_hold_reply(pending, size) &&
                                       (worker_.memory.is_full() || can_rerun(pending)));
  if (declines) pending.declined_size = size;
  return declines;
}

bool RequestQueue::can_rerun(const PendingRequest& pending) {
  const protocol::Command& command = pending.request.command;
  // A rerun must not see what the client itself has done to the key since.
  for (const PendingRequest* later = pending.next_request; later != nullptr;
       later = later->next_request) {
    const protocol::Command& other = later->request.command;
    const bool same_get = other.verb == Verb::get && other.ttl == command.ttl;
    if (!same_get && later->key_fingerprint == pending.key_fingerprint) return false;
  }
  // A gat with a negative ttl has ended the item's life, so a rerun would miss.
  return command.ttl.value_or(0) >= 0;
}

void RequestQueue::on_done(PendingRequest& pending) {
  assert(pending.state == PendingRequest::State::routed);
  --in_flight_;
  const protocol::Command& command = pending.request.command;
  const std::size_t declined_size = std::exchange(pending.declined_size, 0);
  const std::size_t size = std::max(declined_size, pending.reply.value.size());
  worker_.large_keys.note(pending.key_fingerprint, size + command.value.size());
  follow_peak(usual_reply_size_, size);
  follow_peak(own_reply_size_, size);
  follow_peak(worker_.usual_reply_size, size);
  const auto took = worker_.loop.now() - pending.began;
  if (took > worker_.settings.slow && worker_.settings.slow.count() > 0) {
    worker_.settings.log_slow_request(command, took);
  }

  // `settle_reply` would do for every reply, and is slower.
  const bool is_usual = declined_size == 0 && pending.dropped_size == 0 && !abandoned_ &&
                        command.verb != Verb::stats && !worker_.memory.is_tight() &&
                        !has_missed_cluster_key(pending.request, pending.reply);
  if (is_usual && can_hold_reply(pending, size)) [[likely]] {
    keep_reply(pending);
  } else {
    settle_reply(pending, size, declined_size > 0);
  }
  if (&pending == first_unfinished_) count_ready_replies();
  if (has_reply() && is_batch_unfinished()) {
    hold_replies();
  } else if (has_reply() || !in_flight()) {
    on_reply_.cancel_timer();
    worker_.loop.defer(on_reply_);
  }
}

void RequestQueue::keep_reply(PendingRequest& pending) {
  pending.state = PendingRequest::State::done;
  reply_bytes_ += pending.reply.value.size();
}

/// Drops, replaces or completes the reply as need be. `size` is that of the value, even if
/// declined.
[[gnu::noinline]] void RequestQueue::settle_reply(PendingRequest& pending, std::size_t size,
                                                  bool is_declined) {
  const protocol::Command& command = pending.request.command;
  const bool has_room = !is_declined && can_hold_reply(pending, size);
  if (pending.dropped_size > 0) worker_.memory.end_reservation(pending.dropped_size);
  if (abandoned_ || (!has_room && can_rerun(pending))) {
    pending.state = PendingRequest::State::dropped;
    pending.dropped_size = size;
    pending.reply = {};
    ++dropped_;
    return;
  }
  if (is_declined || (!has_room && worker_.memory.is_full())) {
    pending.reply = protocol::Reply::of(Status::server_error, "limits.memory is used up");
  } else if (command.verb == Verb::stats && pending.reply.ok()) {
    complete_stats_reply(worker_, command.key.view(), scope(), pending.reply);
  } else if (has_missed_cluster_key(pending.request, pending.reply)) {
    pending.reply = cluster_config().value_or(pending.reply);
  }
  if (size > 0 && worker_.memory.is_tight()) pending.reply.value.shrink_to_fit();
  keep_reply(pending);
}

/// Requests that a client sent together are best answered together, as memcached does. Each server
/// would otherwise set off a write of its own, and the client's next requests would come in parts.
[[gnu::always_inline]] inline bool RequestQueue::is_batch_unfinished() const {
  return worker_.settings.pacing && requests_.size() >= kMinBatch && reply_bytes_ < kWorthWriting &&
         first_unfinished_ != nullptr &&
         first_unfinished_->state == PendingRequest::State::routed &&
         first_unfinished_->began == requests_.front()->began &&
         worker_.loop.now() < first_unfinished_->began + kMaxWaitForBatch;
}

/// Each reply puts the write off anew.
[[gnu::always_inline]] inline void RequestQueue::hold_replies() {
  const io::TimePoint until =
      std::min(worker_.loop.now() + kMaxWaitForReply, requests_.front()->began + kMaxWaitForBatch);
  if (std::exchange(held_until_, until) == until && on_reply_.timed()) return;
  on_reply_.cancel_timer();
  worker_.loop.run_by(on_reply_, until);
}

/// Holds a multi-get back until it is whole or large. A part is of no use to the client, and each
/// write costs as much as dozens of keys.
void RequestQueue::count_ready_replies() {
  PendingRequest*& pending = first_unfinished_;
  for (; pending != nullptr && pending->state == PendingRequest::State::done;
       pending = pending->next_request) {
    ++finished_;
    if (!pending->more_keys_follow) ready_replies_ = finished_;
  }
  const bool more_is_coming = pending != nullptr && pending->state == PendingRequest::State::routed;
  if (!more_is_coming || reply_bytes_ >= kWorthWriting) ready_replies_ = finished_;
}

[[gnu::always_inline]] inline void RequestQueue::release(PendingRequest& pending) {
  request_bytes_ -= pending.request.command.value.size();
  reply_bytes_ -= pending.reply.value.size();
  if (&pending == barrier_) barrier_ = nullptr;
  delete &pending;
}

}  // namespace keyway::frontend
