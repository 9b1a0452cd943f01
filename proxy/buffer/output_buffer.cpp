#include "proxy/buffer/output_buffer.hpp"

#include <algorithm>
#include <cassert>
#include <type_traits>

namespace keyway::buffer {
namespace {

constexpr std::size_t kFirstBlockSize = 1024 - Block::kHeaderSize;
constexpr std::size_t kBlockSize = std::size_t{16} * 1024 - Block::kHeaderSize;
constexpr std::size_t kMaxSentPiecesKept = 32;

}  // namespace

constinit const decltype(OutputBuffer::Appender::kSmallNumbers)
    OutputBuffer::Appender::kSmallNumbers = [] {
      std::remove_const_t<decltype(kSmallNumbers)> numbers{};
      for (std::size_t number = 0; number < numbers.size(); ++number) {
        auto& [digits, size] = numbers[number];
        size = number < 10 ? 1 : number < 100 ? 2 : 3;
        for (std::size_t at = size, rest = number; at-- > 0; rest /= 10) {
          digits[at] = static_cast<char>('0' + rest % 10);
        }
      }
      return numbers;
    }();

std::span<const Bytes> OutputBuffer::pieces() {
  seal();
  return std::span(sealed_).subspan(first_unsent_);
}

void OutputBuffer::consume(std::size_t count) {
  assert(count <= size());
  if (count == size()) return clear();
  seal();
  sealed_size_ -= count;
  while (count >= sealed_[first_unsent_].size()) {
    count -= sealed_[first_unsent_].size();
    sealed_[first_unsent_++] = {};
  }
  sealed_[first_unsent_].remove_prefix(count);
  if (first_unsent_ > std::max(kMaxSentPiecesKept, sealed_.size() / 2)) {
    sealed_.erase(sealed_.begin(), sealed_.begin() + first_unsent_);
    first_unsent_ = 0;
  }
}

void OutputBuffer::clear() {
  was_long_ = size() > kFirstBlockSize;
  sealed_.clear();
  if (sealed_.capacity() > kMaxSentPiecesKept) sealed_.shrink_to_fit();
  first_unsent_ = sealed_size_ = 0;
  block_.reset();
  unsealed_ = next_ = limit_ = nullptr;
}

std::string OutputBuffer::take_all() {
  std::string all;
  all.reserve(size());
  for (const Bytes& piece : pieces()) all += piece.view();
  clear();
  return all;
}

void OutputBuffer::start_block(std::size_t size) {
  seal();
  block_ = Block::with_room_for(std::max(size, block_ || was_long_ ? kBlockSize : kFirstBlockSize));
  unsealed_ = next_ = block_->begin();
  limit_ = block_->end();
}

void OutputBuffer::seal() {
  if (unsealed_ == next_) return;
  push(Bytes(block_, {unsealed_, next_}));
  unsealed_ = next_;
}

void OutputBuffer::push(Bytes piece) {
  sealed_size_ += piece.size();
  sealed_.push_back(std::move(piece));
}

}  // namespace keyway::buffer
