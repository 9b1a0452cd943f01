#include "proxy/frontend/request_queue.hpp"

#include <algorithm>

namespace keyway::frontend {
namespace {

using protocol::Request;
using protocol::Verb;

// The bytes that one client may have in transit, each way.
constexpr std::size_t kAllowance = std::size_t{4} << 20;
constexpr std::size_t kTightAllowance = std::size_t{64} << 10;
// A client with this much unsent is behind, and gets nothing new started.
constexpr std::size_t kMostUnsent = std::size_t{256} << 10;
// The least assumed of a new client's values, which lets it start with 128 keys at once.
constexpr std::size_t kFirstGuess = kAllowance / 128;
constexpr std::size_t kWorthDropping = 1024;
constexpr std::size_t kWorthWriting = std::size_t{64} << 10;

/// Follows the largest size of late: up at once, and down by a sixteenth with each reply.
void follow_peak(std::size_t& peak, std::size_t size) { peak = std::max(size, peak - peak / 16); }

}  // namespace

Conversation::Conversation(Desk& desk, std::shared_ptr<const Entrance> entrance,
                           std::uint64_t client, buffer::OutputBuffer& output, io::Job& on_reply)
    : desk_(desk),
      entrance_(std::move(entrance)),
      client_(client),
      output_(output),
      on_reply_(on_reply) {}

Conversation::~Conversation() { abandon(); }

bool Conversation::take_requests(buffer::InputBuffer& input) {
  if (dropped_ > 0) fetch_dropped();
  if (!codec_) {
    if (input.empty()) return true;
    codec_ = protocol::make_client_codec(input.data().front(), entrance_->codec);
    usual_reply_size_ = std::max(kFirstGuess, desk_.usual_reply_size);
  }
  const std::size_t bytes = allowance();
  ClientStats::Counters& stats = desk_.stats(scope());
  while (has_room(bytes)) {
    if (input.empty() && !codec_->has_more()) return true;
    auto slot = std::make_unique<Slot>(*this);
    const std::size_t unread = input.data().size();
    const bool is_whole = codec_->decode(input, slot->request, slot->reply);
    stats.add(ClientStats::bytes_read, unread - input.data().size());
    if (!is_whole) return true;
    const Request& request = slot->request;
    const bool is_quiet_get = request.wording.quiet && request.command.verb == Verb::get;
    slot->goes_on = request.wording.get_goes_on || (is_quiet_get && !input.empty());
    note_arrival();
    admit(*slot.release());
  }
  return false;
}

void Conversation::write_replies() {
  const std::size_t unsent = output_.size();
  ClientStats::Counters& stats = desk_.stats(scope());
  for (; writable_ > 0; --writable_, --finished_) {
    Slot& slot = *slots_.pop();
    stats.count(slot.request, slot.reply);
    desk_.account_for(slot.request, slot.reply);
    codec_->encode(slot.request, slot.reply, output_);
    release(slot);
  }
  stats.add(ClientStats::bytes_written, output_.size() - unsent);
  if (barrier_ != nullptr && barrier_ == slots_.front() &&
      barrier_->state == Slot::State::waiting) {
    route(*barrier_);
  }
}

void Conversation::abandon() {
  abandoned_ = true;
  first_unfinished_ = nullptr;
  finished_ = writable_ = 0;
  if (in_flight()) return;
  while (Slot* slot = slots_.pop()) release(*slot);
  codec_.reset();
}

std::size_t Conversation::allowance() const {
  return desk_.memory_is_tight() ? kTightAllowance : kAllowance;
}

bool Conversation::has_room(std::size_t allowance) const {
  if (has_quit_ || barrier_ != nullptr || dropped_ > 0) return false;
  if (output_.size() >= std::min(kMostUnsent, allowance)) return false;
  return slots_.empty() ||
         (slots_.size() < desk_.rules.limits.client_requests && request_bytes_ < allowance &&
          reply_bytes_ + in_flight_ * usual_reply_size_ < allowance);
}

void Conversation::note_arrival() {
  const io::TimePoint now = desk_.loop.now();
  if (last_arrival_ == now) return;  // Pipelined requests count as one.
  // A datagram or a new connection may come from a client that was answered just now.
  desk_.loop.pacer().note_interval(now - last_arrival_.value_or(now));
  last_arrival_ = now;
}

void Conversation::admit(Slot& slot) {
  slots_.push(slot);
  if (first_unfinished_ == nullptr) first_unfinished_ = &slot;
  request_bytes_ += slot.request.command.value.size();
  if (slot.request.handling != Request::Handling::route) {
    has_quit_ = slot.request.handling == Request::Handling::quit;
    if (slot.request.command.verb == Verb::version) {
      slot.reply.value = buffer::Bytes::copy_of(desk_.version(scope()));
    }
    slot.state = Slot::State::done;
    reply_bytes_ += slot.reply.value.size();
    return find_writable();
  }
  if (!protocol::has_key(slot.request.command.verb)) barrier_ = &slot;
  if (barrier_ == nullptr || barrier_ == slots_.front()) route(slot);
}

void Conversation::route(Slot& slot) {
  slot.state = Slot::State::routed;
  slot.began = desk_.loop.now();
  ++in_flight_;
  desk_.router.submit(slot, client_, scope());
}

void Conversation::fetch_dropped() {
  if (!output_.empty() || in_flight()) return;
  std::size_t expected = reply_bytes_;
  for (Slot* slot = slots_.front(); slot != nullptr; slot = slot->behind) {
    if (slot->state != Slot::State::dropped) continue;
    expected += slot->dropped_size;
    if (in_flight() && expected > allowance()) return;
    const bool unblocks = slot->dropped_size < kTightAllowance || request_bytes_ > 0;
    const Overdraft overdraft = unblocks ? Overdraft::unblocking : Overdraft::large_value;
    if (!desk_.try_reserve(slot->dropped_size, overdraft)) return;
    --dropped_;
    route(*slot);
  }
}

bool Conversation::can_hold_reply(const Slot& slot) const {
  const std::size_t size = slot.reply.value.size();
  if (size < kWorthDropping || slot.dropped_size > 0) return true;
  if (slot.request.command.verb != Verb::get || slot.reply.marks.won) return true;
  if (desk_.memory_is_full()) return false;
  const bool is_next = &slot == slots_.front() && output_.empty();
  return is_next || output_.size() + reply_bytes_ + size <= allowance();
}

bool Conversation::can_fetch_again(const Slot& slot) {
  const protocol::Command& command = slot.request.command;
  // A second fetch must not see what the client itself has done to the key since.
  for (const Slot* later = slot.behind; later != nullptr; later = later->behind) {
    const protocol::Command& other = later->request.command;
    const bool same_get = other.verb == Verb::get && other.ttl == command.ttl;
    if (!same_get && later->key_hash == slot.key_hash) return false;
  }
  // Nor may the first have ended the item's life.
  return command.ttl.value_or(0) >= 0;
}

void Conversation::on_done(Slot& slot) {
  --in_flight_;
  const protocol::Command& command = slot.request.command;
  const std::size_t size = slot.reply.value.size();
  follow_peak(usual_reply_size_, size);
  follow_peak(desk_.usual_reply_size, size);
  const auto took = desk_.loop.now() - slot.began;
  if (took > desk_.rules.slow && desk_.rules.slow.count() > 0) {
    desk_.process.on_slow_request(command, took);
  }

  const bool has_room = can_hold_reply(slot);
  if (slot.dropped_size > 0) desk_.end_reservation(slot.dropped_size);
  if (abandoned_ || (!has_room && can_fetch_again(slot))) {
    slot.state = Slot::State::dropped;
    slot.dropped_size = size;
    slot.reply = {};
    ++dropped_;
  } else {
    if (!has_room && desk_.memory_is_full()) {
      slot.reply = protocol::Reply::of(protocol::Status::server_error, "limits.memory is used up");
    } else if (command.verb == Verb::stats && slot.reply.ok()) {
      desk_.add_own_stats(command.key.view(), scope(), slot.reply);
    }
    slot.state = Slot::State::done;
    reply_bytes_ += slot.reply.value.size();
  }
  if (&slot == first_unfinished_) find_writable();
  if (has_reply() || !in_flight()) desk_.loop.defer(on_reply_);
}

/// Part of a multi-get is of no use to the client, and each write costs as much as dozens of keys.
void Conversation::find_writable() {
  Slot*& slot = first_unfinished_;
  for (; slot != nullptr && slot->state == Slot::State::done; slot = slot->behind) {
    ++finished_;
    if (!slot->goes_on) writable_ = finished_;
  }
  const bool more_is_coming = slot != nullptr && slot->state == Slot::State::routed;
  if (!more_is_coming || reply_bytes_ >= kWorthWriting) writable_ = finished_;
}

void Conversation::release(Slot& slot) {
  request_bytes_ -= slot.request.command.value.size();
  reply_bytes_ -= slot.reply.value.size();
  if (&slot == barrier_) barrier_ = nullptr;
  delete &slot;
}

}  // namespace keyway::frontend
