#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <optional>
#include <vector>

#include "proxy/io/endpoint.hpp"

namespace keyway::backend {

/// What a server's name last resolved to. Any thread may use it.
///
/// Of several addresses, all threads use the same address, in case they lead to different machines.
class ResolvedAddresses {
 public:
  struct Choice {
    io::Endpoint endpoint;
    std::uint32_t generation = 0;
    std::size_t alternatives = 0;
  };

  /// Empty until the name has been resolved.
  [[nodiscard]] std::optional<Choice> current() const;
  /// Changes whenever `current` does.
  [[nodiscard]] std::uint32_t generation() const { return generation_.load(); }

  /// Stays with the current address if it is among the new addresses. Returns whether the current
  /// address changed.
  bool replace(std::vector<io::Endpoint> endpoints);
  /// `choice` could not be reached: moves on to the next address, and asks for a new look-up.
  void mark_unreachable(const Choice& choice);
  bool take_lookup_request() { return wants_lookup_.exchange(false); }

 private:
  std::atomic<std::uint32_t> generation_{0};
  std::atomic<bool> wants_lookup_{false};
  mutable std::mutex mutex_;
  std::vector<io::Endpoint> endpoints_;  ///< The current address first.
};

}  // namespace keyway::backend
