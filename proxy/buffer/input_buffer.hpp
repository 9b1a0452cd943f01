#pragma once

#include <cassert>
#include <span>
#include <string_view>

#include "proxy/buffer/bytes.hpp"

namespace keyway::buffer {

/// Bytes that were received and not yet parsed, always in one piece.
///
/// All of a thread's connections read into one large block, and keys and values are slices of that
/// block. A connection owns memory only while it has part of a message, so an idle connection costs
/// nothing.
class InputBuffer {
 public:
  /// Room for the next read. Call `commit` before any other buffer of this thread prepares.
  std::span<char> prepare();
  void commit(std::size_t count);

  /// Copies `bytes` in, for input that does not come from a stream.
  void append(std::string_view bytes);

  [[nodiscard]] std::string_view data() const { return {begin_, end_}; }
  [[nodiscard]] bool empty() const { return begin_ == end_; }
  /// `part` must lie within `data()`.
  [[nodiscard]] Bytes slice(std::string_view part) const {
    assert(lies_within(part, data()));
    return {block_, part};
  }
  void consume(std::size_t count) {
    assert(count <= data().size());
    begin_ += count;
    expected_ = 0;
  }

  /// A parser's hint that the message at the front is `total` bytes long.
  void expect(std::size_t total) { expected_ = total; }

  /// Call after parsing. Moves a few leftover bytes to a small block, so that they do not keep a
  /// large block alive.
  void compact();

 private:
  [[nodiscard]] bool in_long_message() const;
  void move_to(BlockRef block, char* position);
  void move_to_own_block();

  BlockRef block_;
  char* begin_ = nullptr;
  char* end_ = nullptr;
  std::size_t expected_ = 0;
  bool in_common_block_ = false;
};

/// Lets go of all that this thread keeps for reuse, after a burst or before it ends.
void release_thread_memory();

}  // namespace keyway::buffer
