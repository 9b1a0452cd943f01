#include "proxy/buffer/bytes.hpp"

#include <algorithm>
#include <new>

#include "proxy/buffer/recycler.hpp"

namespace keyway::buffer {

static_assert(sizeof(Block) == Block::kHeaderSize);

BlockRef Block::with_room_for(std::size_t size) {
  const std::size_t footprint = rounded_size(size + kHeaderSize);
  return new (take(footprint)) Block(footprint);
}

void Block::destroy() { give_back(this, footprint_); }

void Bytes::shrink_to_fit() {
  if (!block_) return;
  const std::size_t needed = rounded_size(size() + Block::kHeaderSize);
  if (2 * needed < static_cast<std::size_t>(block_->end() - block_->begin()))
    *this = copy_of(view_);
}

Bytes Bytes::join(std::initializer_list<std::string_view> parts) {
  std::size_t size = 0;
  for (const std::string_view part : parts) size += part.size();
  BlockRef block = Block::with_room_for(size);
  char* next = block->begin();
  for (const std::string_view part : parts) next = std::copy(part.begin(), part.end(), next);
  const std::string_view view(block->begin(), size);
  return {std::move(block), view};
}

}  // namespace keyway::buffer
