#include "proxy/buffer/input_buffer.hpp"

#include <algorithm>
#include <cassert>

#include "proxy/buffer/recycler.hpp"

namespace keyway::buffer {
namespace {

constexpr std::size_t kCommonSize = std::size_t{256} * 1024 - Block::kHeaderSize;
constexpr std::ptrdiff_t kMinCommonRoom = std::ptrdiff_t{120} * 1024;
constexpr std::size_t kLongMessage = std::size_t{16} * 1024;
// Lets the read that ends a long message come back short, which shows the socket is drained.
constexpr std::size_t kSlack = 1024;

struct CommonBlock {
  BlockRef block;
  char* unused = nullptr;

  void make_room() {
    if (block && block->shared() && block->end() - unused >= kMinCommonRoom) return;
    if (!block || block->shared()) block = Block::with_room_for(kCommonSize);
    unused = block->begin();
  }
};

thread_local CommonBlock common;

}  // namespace

// A peer gets memory for what it has sent, not for what it has announced.
bool InputBuffer::in_long_message() const { return data().size() > kLongMessage; }

std::span<char> InputBuffer::prepare() {
  if (empty()) block_.reset();
  if (!in_long_message()) {
    common.make_room();
    move_to(common.block, common.unused);
    in_common_block_ = true;
  } else if (in_common_block_ || end_ == block_->end()) {
    move_to_own_block();
  }
  return {end_, block_->end()};
}

void InputBuffer::commit(std::size_t count) {
  assert((!in_common_block_ || (block_ == common.block && end_ >= common.unused)) &&
         "another buffer has used the common block since prepare");
  end_ += count;
  if (in_common_block_) common.unused = end_;
}

void InputBuffer::append(std::string_view bytes) {
  while (!bytes.empty()) {
    const std::span<char> room = prepare();
    const std::size_t count = bytes.copy(room.data(), room.size());
    commit(count);
    bytes.remove_prefix(count);
  }
}

void InputBuffer::compact() {
  if (empty()) {
    block_.reset();
    begin_ = end_ = nullptr;
    in_common_block_ = false;
  } else if (in_common_block_ || (!in_long_message() && begin_ != block_->begin())) {
    move_to_own_block();
  }
}

void InputBuffer::move_to_own_block() {
  const std::size_t size = data().size();
  std::size_t room = size;
  if (in_long_message()) {
    room = std::max(2 * size, kCommonSize);
    if (expected_ > size) room = std::min(room, expected_ + kSlack);
  }
  BlockRef block = Block::with_room_for(room);
  char* start = block->begin();
  move_to(std::move(block), start);
  in_common_block_ = false;
}

void InputBuffer::move_to(BlockRef block, char* position) {
  end_ = std::copy(begin_, end_, position);
  begin_ = position;
  block_ = std::move(block);
}

void release_thread_memory() {
  common = {};
  release_spares();
}

}  // namespace keyway::buffer
