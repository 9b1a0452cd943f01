#pragma once

#include <algorithm>
#include <cstddef>

#include "proxy/buffer/input_buffer.hpp"

namespace keyway::protocol {

/// Drops as much of the next `count` bytes as has arrived, and counts them off.
inline void discard(buffer::InputBuffer& input, std::size_t& count) {
  const std::size_t arrived = std::min(count, input.data().size());
  input.consume(arrived);
  count -= arrived;
}

}  // namespace keyway::protocol
