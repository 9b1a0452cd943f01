#include "proxy/backend/pipeline.hpp"

#include <cassert>
#include <memory>
#include <random>

#include <fmt/core.h>

#include "config/text/strings.hpp"
#include "proxy/protocol/server/limits.hpp"
#include "proxy/protocol/wire/words.hpp"

namespace keyway::backend {
namespace {

using protocol::Parsed;
using protocol::Reply;
using protocol::Status;
using protocol::Verb;

// A path that has become slower must not pass for a busy server for longer than this.
constexpr auto kRoundTripMemory = std::chrono::seconds(10);

// Fewer large values than this pass sooner than another request would.
constexpr std::size_t kBulkWorthAvoiding = 3;

constexpr std::string_view kRepliesDropped = "the server dropped replies after an error";

/// Returns how many calls were moved.
std::size_t move_with_duplicates(Calls& from, Calls& to) {
  const std::size_t before = to.size();
  while (Call* first = from.pop()) {
    for (Call* call = first; call != nullptr; call = call->duplicate) to.push(*call);
  }
  return to.size() - before;
}

/// Takes the chain of `call`'s duplicates, which has the newest first, and turns it round.
Call* oldest_duplicate_of(Call& call) {
  Call* oldest = nullptr;
  while (Call* duplicate = call.duplicate) {
    call.duplicate = std::exchange(duplicate->duplicate, oldest);
    oldest = duplicate;
  }
  return oldest;
}

}  // namespace

void fail_all(Calls calls, Status status, std::string_view reason) {
  if (calls.empty()) return;
  const Reply reply{.status = status, .value = buffer::Bytes::copy_of(reason)};
  while (Call* call = calls.pop()) {
    call->reply = reply;
    call->on_reply();
  }
}

std::size_t payload_bytes(const Calls& calls) {
  std::size_t bytes = 0;
  for (const Call* call = calls.front(); call != nullptr; call = call->next) {
    bytes += call->command->key.size() + call->command->value.size();
  }
  return bytes;
}

std::size_t Pipeline::payload_bytes() const {
  std::size_t bytes = 0;
  for (const Batch* batch = batches_.front(); batch != nullptr; batch = batch->next) {
    bytes += backend::payload_bytes(batch->unmerged) + backend::payload_bytes(batch->gets);
  }
  return bytes;
}

void Pipeline::send(Calls calls, TimePoint now) {
  assert(in_step() && "nothing may be sent while the order of replies is in doubt");
  size_ += calls.size();
  counters_.requests.add(calls.size());
  limits_.grow_if_due(now);
  needs_fence_ &= !empty();

  MergedGet merged;
  Batch* batch = nullptr;
  while (Call* call = calls.pop()) {
    const protocol::Command& command = *call->command;
    const bool is_get = codec_.is_classic_get(command);
    const bool merges = is_get && !command.ttl;
    if (batch == nullptr) batch = &begin_batch(now);
    if (merges && !merged.has_room_for(*call, limits_)) {
      write_get(*batch, merged);
      batch = &begin_batch(now);
    }
    ++batch->size;
    call->duplicate = nullptr;
    if (merges) {
      merged.add(*call);
    } else if (is_get) {
      write_fence_if_needed(*batch);
      codec_.encode(command, 0, output_);
      batch->gets.push(*call);
      batch->keys = 1;
      batch->awaits_end = true;
      batch = nullptr;
    } else {
      codec_.encode(command, unmerged_sent_++, output_);
      batch->unmerged.push(*call);
      needs_fence_ |= !command.is_idempotent();
    }
  }
  if (!merged.empty()) write_get(batch != nullptr ? *batch : begin_batch(now), merged);
}

Pipeline::Batch& Pipeline::begin_batch(TimePoint now) {
  Batch& batch = *new Batch;
  batch.sent = now;
  batches_.push(batch);
  return batch;
}

void Pipeline::write_fence_if_needed(Batch& batch) {
  batch.awaits_fence = std::exchange(needs_fence_, false) || limits_.expects_errors();
  if (batch.awaits_fence) codec_.encode({.verb = Verb::noop}, 0, output_);
}

void Pipeline::write_get(Batch& batch, MergedGet& get) {
  write_fence_if_needed(batch);
  batch.key_bytes = get.bytes();
  batch.gets = get.write_to(output_);
  batch.keys = batch.gets.size();
  batch.awaits_end = true;
}

[[gnu::flatten]] bool Pipeline::receive(buffer::InputBuffer& input, TimePoint now) {
  while (!input.empty() && order_ != Order::lost) {
    // Since 1.6.40 an empty line may follow the error of a get.
    if (after_failed_get_) {
      if (input.data() == "\r") return true;
      if (input.data().starts_with(protocol::kEndOfLine)) input.consume(2);
      after_failed_get_ = false;
      continue;
    }
    if (batches_.empty()) return false;
    Batch& batch = *batches_.front();
    const Step step = receive_next(batch, input, now);
    if (step == Step::incomplete) return true;
    if (step == Step::garbage && in_step()) return false;
    if (step != Step::done) {
      lose_order(now);
    } else if (batch.unmerged.empty() && !batch.awaits_end) {
      finish_batch(now);
    }
  }
  if (order_ == Order::lost) skip_to_marker(input);
  return true;
}

Pipeline::Step Pipeline::receive_next(Batch& batch, buffer::InputBuffer& input, TimePoint now) {
  if (!batch.unmerged.empty()) return receive_unmerged(batch, input, now);
  if (batch.awaits_fence) return receive_own(Verb::noop, batch.awaits_fence, input);
  if (batch.awaits_end) return receive_items(batch, input, now);

  const Step step = receive_own(Verb::version, batch.awaits_version, input);
  if (step != Step::done) return step;
  order_ = Order::trusted;
  while (Call* call = held_.pop()) deliver(*call, Reply(call->reply));
  return step;
}

Pipeline::Step Pipeline::receive_unmerged(Batch& batch, buffer::InputBuffer& input, TimePoint now) {
  protocol::ServerReply parsed;
  const protocol::Command& command = *batch.unmerged.front()->command;
  const Parsed result = codec_.parse(command, unmerged_answered_, input, parsed);
  if (result == Parsed::incomplete) return Step::incomplete;
  if (result == Parsed::stray_error) {
    // The error belongs to a later get, which has dropped this reply.
    doubt_order(now);
    parsed.reply = Reply::of(Status::closed, kRepliesDropped);
  } else if (result == Parsed::disruptive_error) {
    doubt_order(now);
  } else if (result != Parsed::reply) {
    return Step::garbage;
  }
  ++unmerged_answered_;
  deliver(*batch.unmerged.pop(), std::move(parsed.reply));
  return Step::done;
}

Pipeline::Step Pipeline::receive_items(Batch& batch, buffer::InputBuffer& input, TimePoint now) {
  static const protocol::Command kGet{.verb = Verb::get};
  if (const Call* next = batch.gets.front()) buffer::prefetch(next->command->key.view().data(), 1);
  protocol::ServerReply parsed;
  const Parsed result = codec_.parse(kGet, 0, input, parsed);
  if (result == Parsed::incomplete) return Step::incomplete;
  if (result == Parsed::garbage) return Step::garbage;
  if (result == Parsed::disruptive_error) {
    on_failed_get(batch, std::move(parsed.reply), now);
    return Step::done;
  }

  // Items come in the order asked, so the keys before this one are misses.
  Call* found = nullptr;
  if (result == Parsed::item) {
    found = batch.gets.front();
    while (found != nullptr && found->command->key.view() != parsed.key) found = found->next;
    if (found == nullptr) return Step::garbage;
  }
  while (batch.gets.front() != found) deliver(*batch.gets.pop(), Reply::of(Status::not_found));
  if (found != nullptr) deliver(*batch.gets.pop(), std::move(parsed.reply));
  batch.awaits_end = found != nullptr;
  return Step::done;
}

/// The reply to a command that no call sent.
Pipeline::Step Pipeline::receive_own(Verb verb, bool& awaited, buffer::InputBuffer& input) {
  protocol::ServerReply parsed;
  const Parsed result = codec_.parse({.verb = verb}, 0, input, parsed);
  if (result == Parsed::incomplete) return Step::incomplete;
  if (result == Parsed::stray_error) return Step::out_of_step;
  // A server that knows no `mn` is too old to hold replies back.
  const bool is_needless = verb == Verb::noop && parsed.reply.status == Status::unknown_command;
  if (result != Parsed::reply) return Step::garbage;
  if (!parsed.reply.ok() && !is_needless) return Step::out_of_step;
  awaited = false;
  return Step::done;
}

[[gnu::noinline]] void Pipeline::on_failed_get(Batch& batch, Reply&& error, TimePoint now) {
  // The error may belong to a later get, which has dropped all the replies from here on.
  const Batch* later = batch.next;
  while (later != nullptr && !later->awaits_end) later = later->next;
  if (later != nullptr && !later->awaits_fence) doubt_order(now);

  limits_.note_error(now);
  after_failed_get_ = true;
  batch.awaits_end = false;
  if (batch.keys > 1) {
    const std::string message = config::quote(error.value.view());
    limits_.note_refusal(now, batch.keys, fmt::format("refuses large gets: {}", message));
    retry(batch.gets.take_all());
  } else if (Call* call = batch.gets.pop()) {
    deliver(*call, std::move(error));
  }
}

void Pipeline::finish_batch(TimePoint now) {
  const std::unique_ptr<Batch> batch(batches_.pop());
  const routing::Duration took = now - batch->sent;
  counters_.latency.record(took, batch->size);
  if (took <= quickest_ || now - quickest_seen_ > kRoundTripMemory) {
    quickest_ = took;
    quickest_seen_ = now;
  }
  queueing_ = took - quickest_;
}

void Pipeline::deliver(Call& call, Reply&& reply) {
  if (!in_step()) {
    call.reply = std::move(reply);
    return held_.push(call);
  }
  has_had_bulk_ |= reply.value.size() >= routing::kBulkSize;
  // Routing's own peeks would hide the hit rate that clients get from the server.
  const protocol::Command& command = *call.command;
  if (command.verb == Verb::get && (command.wants.value || command.wants.marks)) {
    (reply.ok() ? counters_.hits : counters_.misses).add();
  }
  // In the order asked, as one client's gets of a key may go on to compete for the right to
  // recache.
  Call* last = &call;
  for (Call* duplicate = oldest_duplicate_of(call); duplicate != nullptr;) {
    last->reply = reply;
    --size_;
    Call* next = std::exchange(duplicate, duplicate->duplicate);
    std::exchange(last, next)->on_reply();
  }
  last->reply = std::move(reply);
  --size_;
  last->on_reply();
}

void Pipeline::retry(Calls gets) { size_ -= move_with_duplicates(gets, retries_); }

bool Pipeline::has_turned_to_bulk() {
  if (!std::exchange(has_had_bulk_, false)) return false;
  std::size_t count = 0;
  for (const Batch* batch = batches_.front(); batch != nullptr; batch = batch->next) {
    for (const Calls* calls : {&batch->unmerged, &batch->gets}) {
      for (const Call* call = calls->front(); call != nullptr; call = call->next) {
        if (call->is_bulk() && ++count == kBulkWorthAvoiding) return true;
      }
    }
  }
  return false;
}

void Pipeline::retry_small_reads() {
  for (Batch* batch = batches_.front(); batch != nullptr; batch = batch->next) {
    retry_small_reads(batch->unmerged);
    retry_small_reads(batch->gets);
  }
}

void Pipeline::retry_small_reads(Calls& calls) {
  Calls before = calls.take_all();
  while (Call* first = before.pop()) {
    for (Call** link = &first; *link != nullptr; link = &(*link)->duplicate) {
      Call& call = **link;
      Call* placeholder = call.is_bulk() ? nullptr : call.make_placeholder();
      if (placeholder == nullptr) continue;
      placeholder->duplicate = call.duplicate;
      *link = placeholder;
      retries_.push(call);
    }
    calls.push(*first);
  }
}

bool Pipeline::retry_long_gets(TimePoint now) {
  bool found = false;
  for (Batch* batch = batches_.front(); batch != nullptr; batch = batch->next) {
    if (batch->key_bytes <= GetLimits::kSafeBytes) continue;
    found = true;
    limits_.note_close(now);
    retry(batch->gets.take_all());
  }
  return found;
}

[[gnu::noinline]] void Pipeline::doubt_order(TimePoint now) {
  if (!in_step()) return;
  order_ = Order::in_doubt;
  begin_batch(now).awaits_version = true;
  codec_.encode({.verb = Verb::version}, 0, output_);
}

/// Asks the server to echo a marker, up to which the input is skipped. The skipping cannot tell a
/// reply line from a line inside a value, so the marker is random and no stored value contains it.
[[gnu::noinline]] void Pipeline::lose_order(TimePoint now) {
  limits_.note_error(now);
  doubt_order(now);
  order_ = Order::lost;
  std::random_device random;
  marker_ = fmt::format("{:08x}{:08x}", random(), random());
  protocol::encode_echo(marker_, output_);
}

[[gnu::noinline]] void Pipeline::skip_to_marker(buffer::InputBuffer& input) {
  while (true) {
    const std::string_view data = input.data();
    const std::size_t newline = data.find('\n');
    if (newline == std::string_view::npos) {
      if (data.size() > protocol::kMaxServerLine) input.consume(data.size());
      return;
    }
    const bool is_marker = data.substr(0, newline).find(marker_) != std::string_view::npos;
    input.consume(newline + 1);
    if (is_marker) break;
  }
  order_ = Order::trusted;
  unmerged_answered_ = unmerged_sent_;
  fail_all(abandon(), Status::closed, kRepliesDropped);
}

Calls Pipeline::abandon() {
  Calls calls;
  move_with_duplicates(held_, calls);
  while (Batch* batch = batches_.pop()) {
    move_with_duplicates(batch->unmerged, calls);
    move_with_duplicates(batch->gets, calls);
    delete batch;
  }
  size_ = 0;
  return calls;
}

}  // namespace keyway::backend
