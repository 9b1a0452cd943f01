#pragma once

#include <cassert>
#include <cstddef>
#include <initializer_list>
#include <string_view>

#include <boost/smart_ptr/intrusive_ptr.hpp>

namespace keyway::buffer {

class Block;
using BlockRef = boost::intrusive_ptr<Block>;

/// Recycled memory with a plain reference count: a block never leaves its thread.
class Block {
 public:
  static constexpr std::size_t kHeaderSize = 2 * sizeof(std::size_t);

  static BlockRef with_room_for(std::size_t size);

  [[nodiscard]] char* begin() { return reinterpret_cast<char*>(this) + kHeaderSize; }
  [[nodiscard]] char* end() { return reinterpret_cast<char*>(this) + footprint_; }
  [[nodiscard]] bool shared() const { return references_ > 1; }

 private:
  explicit Block(std::size_t footprint) : footprint_(footprint) {}
  void destroy();

  friend void intrusive_ptr_add_ref(Block* block) { ++block->references_; }
  friend void intrusive_ptr_release(Block* block) {
    if (--block->references_ == 0) block->destroy();
  }

  std::size_t references_ = 0;
  std::size_t footprint_;
};

inline bool lies_within(std::string_view part, std::string_view whole) {
  return part.empty() || (part.begin() >= whole.begin() && part.end() <= whole.end());
}

/// An immutable run of bytes that keeps its block alive. Copying a Bytes copies no bytes.
class Bytes {
 public:
  Bytes() = default;
  Bytes(BlockRef block, std::string_view view) : block_(std::move(block)), view_(view) {}

  static Bytes copy_of(std::string_view text) { return join({text}); }
  static Bytes join(std::initializer_list<std::string_view> parts);
  /// For text that outlives every use, such as a string literal.
  static Bytes literal(std::string_view text) { return {nullptr, text}; }

  /// `part` must lie within these bytes.
  [[nodiscard]] Bytes slice(std::string_view part) const {
    assert(lies_within(part, view_));
    return {block_, part};
  }
  /// Copies the bytes if they are a small part of their block, so that the block can go.
  void shrink_to_fit();
  void remove_prefix(std::size_t count) { view_.remove_prefix(count); }

  [[nodiscard]] std::string_view view() const { return view_; }
  [[nodiscard]] std::size_t size() const { return view_.size(); }
  [[nodiscard]] bool empty() const { return view_.empty(); }

 private:
  BlockRef block_;
  std::string_view view_;
};

}  // namespace keyway::buffer
