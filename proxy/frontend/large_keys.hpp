#pragma once

#include <cstdint>
#include <vector>

#include "proxy/routing/base/server_link.hpp"

namespace keyway::frontend {

/// The keys whose values one worker has lately seen to be bulk, by fingerprint. They tell that the
/// get of a new client is bulk. One key may push another out.
class LargeKeys {
 public:
  [[nodiscard]] bool has(std::uint64_t fingerprint) const {
    return !tags_.empty() && tags_[fingerprint % kSlots] == tag_of(fingerprint);
  }

  void note(std::uint64_t fingerprint, std::size_t value_size) {
    if (value_size >= routing::kBulkSize) {
      tags_.resize(kSlots);
      tags_[fingerprint % kSlots] = tag_of(fingerprint);
    } else if (value_size > 0 && has(fingerprint)) {
      tags_[fingerprint % kSlots] = 0;
    }
  }

 private:
  static constexpr std::size_t kSlots = 16384;

  static std::uint16_t tag_of(std::uint64_t fingerprint) { return (fingerprint >> 48) | 1; }

  std::vector<std::uint16_t> tags_;
};

}  // namespace keyway::frontend
