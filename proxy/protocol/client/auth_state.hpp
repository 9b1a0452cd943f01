#pragma once

#include <cstddef>
#include <string_view>

#include "proxy/protocol/client/codec.hpp"

namespace keyway::protocol {

/// Whether a connection may be served yet, and how much more it may send until then.
class Gate {
 public:
  /// For all attempts together, which bounds both memory and guesses.
  static constexpr std::size_t kAllowance = 4096;

  explicit Gate(const Authenticator& authenticate)
      : authenticate_(authenticate), open_(!authenticate) {}

  [[nodiscard]] bool guarded() const { return static_cast<bool>(authenticate_); }
  [[nodiscard]] bool is_open() const { return open_; }
  [[nodiscard]] std::size_t allowance() const { return allowance_; }

  /// `bytes` must be within the allowance.
  void spend(std::size_t bytes) { allowance_ -= bytes; }

  /// A refusal closes a gate that was open.
  bool log_in(std::string_view user, std::string_view password) {
    open_ = authenticate_(user, password);
    if (open_) allowance_ = kAllowance;
    return open_;
  }

 private:
  const Authenticator& authenticate_;
  std::size_t allowance_ = kAllowance;
  bool open_;
};

inline constexpr std::string_view kAllowanceSpent = "too much input before authentication";

}  // namespace keyway::protocol
