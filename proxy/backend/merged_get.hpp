#pragma once

#include <array>
#include <bitset>
#include <cassert>
#include <utility>

#include "proxy/backend/get_limits.hpp"
#include "proxy/buffer/output_buffer.hpp"
#include "proxy/buffer/queue.hpp"
#include "proxy/protocol/message/keys.hpp"
#include "proxy/protocol/server/batch_commands.hpp"
#include "proxy/routing/base/server_link.hpp"

namespace keyway::backend {

using routing::Call;
/// Most calls are clients' requests, whose state and command follow within this many bytes.
inline constexpr std::size_t kCallExtent = 320;
using Calls = buffer::Queue<Call, &Call::next, kCallExtent>;

/// Collects gets from any clients into one `get k1 k2 ...`, which asks for each key once.
class MergedGet {
 public:
  [[nodiscard]] bool empty() const { return calls_.empty(); }
  /// The size of the keys and the spaces before them.
  [[nodiscard]] std::size_t bytes() const { return bytes_; }
  [[nodiscard]] bool has_room_for(const Call& call, const GetLimits& limits) const {
    return calls_.size() < limits.keys() && bytes_ + call.command->key.size() < limits.bytes();
  }

  void add(Call& call) {
    wants_cas_ |= call.command->wants.cas;
    const std::string_view key = call.command->key.view();
    std::size_t slot = call.key_fingerprint % kSlots;
    for (; used_[slot]; slot = (slot + 1) % kSlots) {
      Call& other = *slots_[slot];
      if (other.key_fingerprint == call.key_fingerprint && other.command->key.view() == key) {
        call.duplicate = std::exchange(other.duplicate, &call);
        return;
      }
    }
    used_[slot] = true;
    slots_[slot] = &call;
    calls_.push(call);
    assert(protocol::is_text_safe(key) && "a key must be one word of the line");
    assert(bytes_ + 1 + key.size() <= keys_.size());
    keys_[bytes_++] = ' ';
    bytes_ += key.copy(&keys_[bytes_], key.size());
  }

  /// Writes the command and starts afresh. Returns one call for each key, in the order asked.
  /// Further calls for the same key are chained through Call::duplicate.
  Calls write_to(buffer::OutputBuffer& output) {
    protocol::encode_multi_get({keys_.data(), bytes_}, wants_cas_, output);
    used_.reset();
    bytes_ = 0;
    wants_cas_ = false;
    return calls_.take_all();
  }

 private:
  static constexpr std::size_t kSlots = 2 * GetLimits::kMaxKeys;

  Calls calls_;
  std::size_t bytes_ = 0;
  bool wants_cas_ = false;
  std::bitset<kSlots> used_;
  std::array<Call*, kSlots> slots_;
  /// Copied as they come, since a long get's first calls have left the cache by its end.
  std::array<char, GetLimits::kMaxBytes> keys_;
};

}  // namespace keyway::backend
