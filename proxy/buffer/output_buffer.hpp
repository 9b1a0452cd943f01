#pragma once

#include <charconv>
#include <concepts>
#include <cstring>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/buffer/bytes.hpp"

namespace keyway::buffer {

/// Bytes waiting to be sent. Small pieces are copied together and large pieces are only referred
/// to, so one gathered write sends them all. An empty buffer holds no block.
class OutputBuffer {
 public:
  // Inlined, the copy of a literal is a store or two.
  [[gnu::always_inline]] OutputBuffer& operator<<(std::string_view text) {
    if (text.empty()) return *this;
    make_room(text.size());
    std::memcpy(next_, text.data(), text.size());
    next_ += text.size();
    return *this;
  }

  OutputBuffer& operator<<(char byte) {
    make_room(1);
    *next_++ = byte;
    return *this;
  }

  template <std::integral Number>
  OutputBuffer& operator<<(Number number) {
    make_room(kMaxNumber);
    next_ = std::to_chars(next_, limit_, number).ptr;
    return *this;
  }

  OutputBuffer& operator<<(const Bytes& bytes) {
    if (bytes.size() < kWorthReferringTo) return *this << bytes.view();
    seal();
    push(bytes);
    return *this;
  }

  [[nodiscard]] std::size_t size() const { return sealed_size_ + (next_ - unsealed_); }
  [[nodiscard]] bool empty() const { return size() == 0; }

  /// Everything unsent, in order. Valid until the next change.
  std::span<const Bytes> pieces();
  void consume(std::size_t count);
  void clear();

  /// Empties the buffer into one string, for output that does not go to a stream.
  std::string take_all();

 private:
  static constexpr std::size_t kMaxNumber = 20;
  static constexpr std::size_t kWorthReferringTo = std::size_t{16} * 1024;

  void make_room(std::size_t size) {
    if (static_cast<std::size_t>(limit_ - next_) < size) start_block(size);
  }
  void start_block(std::size_t size);
  void seal();
  void push(Bytes piece);

  std::vector<Bytes> sealed_;
  std::size_t first_unsent_ = 0;
  std::size_t sealed_size_ = 0;

  // The block being filled: [unsealed_, next_) is written and not yet among the pieces.
  BlockRef block_;
  char* unsealed_ = nullptr;
  char* next_ = nullptr;
  char* limit_ = nullptr;
};

}  // namespace keyway::buffer
