#pragma once

#include <cassert>
#include <cstddef>
#include <string_view>

#include "proxy/protocol/client/codec.hpp"

namespace keyway::protocol {

/// Whether a connection may be served yet, and how much more it may send until then.
class AuthState {
 public:
  /// For all login attempts together, which bounds both memory and guesses.
  static constexpr std::size_t kMaxBytesBeforeLogin = 4096;

  explicit AuthState(const Authenticator& authenticate)
      : authenticate_(authenticate), logged_in_(!authenticate) {}

  [[nodiscard]] bool requires_login() const { return static_cast<bool>(authenticate_); }
  [[nodiscard]] bool is_logged_in() const { return logged_in_; }
  [[nodiscard]] std::size_t bytes_left() const { return bytes_left_; }

  /// `bytes` must be within `bytes_left`.
  void spend(std::size_t bytes) {
    assert(bytes <= bytes_left_);
    bytes_left_ -= bytes;
  }

  /// A wrong password logs out a client that was logged in.
  bool log_in(std::string_view user, std::string_view password) {
    logged_in_ = authenticate_(user, password);
    if (logged_in_) bytes_left_ = kMaxBytesBeforeLogin;
    return logged_in_;
  }

 private:
  const Authenticator& authenticate_;
  std::size_t bytes_left_ = kMaxBytesBeforeLogin;
  bool logged_in_;
};

inline constexpr std::string_view kTooMuchBeforeLogin = "too much input before authentication";

}  // namespace keyway::protocol
