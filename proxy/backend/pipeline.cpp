#include "proxy/backend/pipeline.hpp"

#include <array>
#include <bitset>
#include <memory>

namespace keyway::backend {
namespace {

using protocol::Parsed;
using protocol::Reply;
using protocol::Status;

// memcached holds all the items of one get until it has sent them.
constexpr std::size_t kMostKeysInGet = 512;
// A path that has become slower must not pass for a busy server for longer than this.
constexpr auto kRoundTripMemory = std::chrono::seconds(10);

/// The keys of the get that is being put together.
class KeyTable {
 public:
  /// The call that already asks for `call`'s key, or else null, and then `call` is entered.
  Call* find_or_add(Call& call) {
    std::size_t slot = call.key_hash % kSlots;
    for (; used_[slot]; slot = (slot + 1) % kSlots) {
      Call* other = calls_[slot];
      if (other->key_hash == call.key_hash &&
          other->command->key.view() == call.command->key.view()) {
        return other;
      }
    }
    used_[slot] = true;
    calls_[slot] = &call;
    return nullptr;
  }

 private:
  static constexpr std::size_t kSlots = 2 * kMostKeysInGet;

  std::bitset<kSlots> used_;
  std::array<Call*, kSlots> calls_;
};

}  // namespace

void fail_all(Calls calls, Status status, std::string_view reason) {
  if (calls.empty()) return;
  const Reply reply{.status = status, .value = buffer::Bytes::copy_of(reason)};
  while (Call* call = calls.pop()) {
    call->reply = reply;
    call->on_reply();
  }
}

void Pipeline::send(Calls calls, TimePoint now, buffer::OutputBuffer& output) {
  size_ += calls.size();
  counters_.requests.add(calls.size());
  while (!calls.empty()) send_batch(calls, now, output);
}

void Pipeline::send_batch(Calls& calls, TimePoint now, buffer::OutputBuffer& output) {
  Batch& batch = *new Batch;
  batch.sent = now;
  batches_.push(batch);

  KeyTable keys;
  bool wants_cas = false;
  while (!calls.empty() && batch.gets.size() < kMostKeysInGet) {
    Call& call = *calls.pop();
    ++batch.size;
    call.twin = nullptr;
    if (!codec_.is_mergeable(*call.command)) {
      codec_.encode(*call.command, singles_sent_++, output);
      batch.singles.push(call);
      continue;
    }
    wants_cas |= call.command->wants.cas;
    if (Call* first = keys.find_or_add(call)) {
      call.twin = std::exchange(first->twin, &call);
    } else {
      batch.gets.push(call);
    }
  }

  if (batch.gets.empty()) return;
  batch.awaits_end = true;
  output << (wants_cas ? std::string_view("gets") : std::string_view("get"));
  for (const Call* call = batch.gets.front(); call != nullptr; call = call->next) {
    output << ' ' << call->command->key.view();
  }
  output << std::string_view("\r\n");
}

bool Pipeline::receive(buffer::InputBuffer& input, TimePoint now) {
  while (!input.empty()) {
    if (batches_.empty()) return false;
    Batch& batch = *batches_.front();
    const Step step =
        batch.singles.empty() ? receive_merged(batch, input) : receive_single(batch, input);
    if (step != Step::done) return step == Step::incomplete;
    if (batch.singles.empty() && !batch.awaits_end) finish_batch(now);
  }
  return true;
}

void Pipeline::finish_batch(TimePoint now) {
  const std::unique_ptr<Batch> batch(batches_.pop());
  const routing::Duration took = now - batch->sent;
  counters_.latency.record(took, batch->size);
  if (took <= quickest_ || now - quickest_seen_ > kRoundTripMemory) {
    quickest_ = took;
    quickest_seen_ = now;
  }
}

Pipeline::Step Pipeline::receive_single(Batch& batch, buffer::InputBuffer& input) {
  const protocol::Command& command = *batch.singles.front()->command;
  // A classic gat is answered like a get. Its item is delivered only with the END behind it.
  protocol::ServerReply parsed;
  const Parsed result = codec_.parse(command, singles_answered_, input, parsed);
  if (result == Parsed::incomplete) return Step::incomplete;
  if (result == Parsed::garbage) return Step::garbage;
  if (result == Parsed::item) {
    if (parsed.key != command.key.view() || held_item_) return Step::garbage;
    held_item_ = std::move(parsed.reply);
    return Step::done;
  }
  if (held_item_) parsed.reply = *std::exchange(held_item_, std::nullopt);
  ++singles_answered_;
  deliver(*batch.singles.pop(), std::move(parsed.reply));
  return Step::done;
}

Pipeline::Step Pipeline::receive_merged(Batch& batch, buffer::InputBuffer& input) {
  static const protocol::Command kGet{.verb = protocol::Verb::get};
  protocol::ServerReply parsed;
  const Parsed result = codec_.parse(kGet, 0, input, parsed);
  if (result == Parsed::incomplete) return Step::incomplete;
  if (result == Parsed::garbage) return Step::garbage;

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

void Pipeline::deliver(Call& call, Reply&& reply) {
  if (call.command->verb == protocol::Verb::get) {
    (reply.ok() ? counters_.hits : counters_.misses).add();
  }
  while (Call* twin = call.twin) {
    call.twin = twin->twin;
    twin->reply = reply;
    --size_;
    twin->on_reply();
  }
  call.reply = std::move(reply);
  --size_;
  call.on_reply();
}

Calls Pipeline::abandon() {
  Calls calls;
  while (Batch* batch = batches_.pop()) {
    while (Call* call = batch->singles.pop()) calls.push(*call);
    while (Call* first = batch->gets.pop()) {
      for (Call* call = first; call != nullptr; call = call->twin) calls.push(*call);
    }
    delete batch;
  }
  size_ = 0;
  held_item_.reset();
  return calls;
}

}  // namespace keyway::backend
