#pragma once

#include <array>
#include <charconv>
#include <concepts>
#include <cstdint>
#include <cstring>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "proxy/buffer/bytes.hpp"

namespace keyway::buffer {

/// Bytes waiting to be sent. Small pieces are copied together and large pieces are only referred
/// to, so one gathered write sends them all. An empty buffer holds no block.
class OutputBuffer {
 public:
  class Appender;

  /// Starts a chain of `<<`. The buffer must not be used otherwise until the chain has ended.
  template <typename Piece>
  Appender operator<<(const Piece& piece);

  [[nodiscard]] std::size_t size() const { return sealed_size_ + (next_ - unsealed_); }
  [[nodiscard]] bool empty() const { return size() == 0; }

  /// Everything unsent, in order. Valid until the next change.
  std::span<const Bytes> pieces();
  void consume(std::size_t count);
  void clear();

  /// Empties the buffer into one string, for output that does not go to a stream.
  std::string take_all();

 private:
  void start_block(std::size_t size);
  void seal();
  void push(Bytes piece);

  std::vector<Bytes> sealed_;
  std::size_t first_unsent_ = 0;
  std::size_t sealed_size_ = 0;
  /// The last output outgrew a small block. One piece is cheaper to send than two.
  bool was_long_ = false;

  // The block being filled: [unsealed_, next_) is written and not yet among the pieces.
  BlockRef block_;
  char* unsealed_ = nullptr;
  char* next_ = nullptr;
  char* limit_ = nullptr;
};

/// Keeps the place of writing in registers during a chain of `<<`. For all the compiler knows, each
/// byte that is written could change the buffer's own members.
class OutputBuffer::Appender {
 public:
  /// The buffer must not be used otherwise while the appender exists.
  [[gnu::always_inline]] explicit Appender(OutputBuffer& buffer)
      : buffer_(buffer), next_(buffer.next_), limit_(buffer.limit_) {}
  template <typename Piece>
  [[gnu::always_inline]] Appender(OutputBuffer& buffer, const Piece& first) : Appender(buffer) {
    *this << first;
  }
  Appender(const Appender&) = delete;
  [[gnu::always_inline]] ~Appender() { buffer_.next_ = next_; }

  // Inlined, the copy of a literal is a store or two.
  [[gnu::always_inline]] Appender& operator<<(std::string_view text) {
    if (text.empty()) return *this;
    make_room(text.size());
    std::memcpy(next_, text.data(), text.size());
    next_ += text.size();
    return *this;
  }

  [[gnu::always_inline]] Appender& operator<<(char byte) {
    make_room(1);
    *next_++ = byte;
    return *this;
  }

  template <std::integral Number>
  [[gnu::always_inline]] Appender& operator<<(Number number) {
    make_room(kMaxNumber);
    if (number >= 0 && std::cmp_less(number, kSmallNumbers.size())) {
      const SmallNumber& small = kSmallNumbers[number];
      std::memcpy(next_, &small, sizeof small);
      next_ += small.size;
    } else {
      next_ = std::to_chars(next_, limit_, number).ptr;
    }
    return *this;
  }

  [[gnu::always_inline]] Appender& operator<<(const Bytes& bytes) {
    if (bytes.size() < kWorthReferringTo) return *this << bytes.view();
    buffer_.next_ = next_;
    buffer_.seal();
    buffer_.push(bytes);
    return *this;
  }

 private:
  /// Most flags and sizes are small, and are looked up rather than worked out.
  struct SmallNumber {
    std::array<char, 3> digits;
    std::uint8_t size;
  };
  static const std::array<SmallNumber, 1000> kSmallNumbers;

  static constexpr std::size_t kMaxNumber = 20;
  static constexpr std::size_t kWorthReferringTo = std::size_t{16} * 1024;

  [[gnu::always_inline]] void make_room(std::size_t size) {
    if (static_cast<std::size_t>(limit_ - next_) >= size) [[likely]]
      return;
    buffer_.next_ = next_;
    buffer_.start_block(size);
    next_ = buffer_.next_;
    limit_ = buffer_.limit_;
  }

  OutputBuffer& buffer_;
  char* next_;
  char* limit_;
};

template <typename Piece>
[[gnu::always_inline]] inline OutputBuffer::Appender OutputBuffer::operator<<(const Piece& piece) {
  return {*this, piece};
}

}  // namespace keyway::buffer
