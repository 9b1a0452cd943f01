#pragma once

#include <string>
#include <string_view>
#include <utility>

namespace keyway::config {

/// A password or a private key. It converts to nothing and has no formatter, so it cannot reach a
/// log or a status page unless someone calls `reveal`.
class Secret {
 public:
  Secret() = default;
  explicit Secret(std::string text) : text_(std::move(text)) {}

  [[nodiscard]] std::string_view reveal() const { return text_; }

  /// For noticing a change of settings. Not constant-time, so not for checking a client's guess.
  bool operator==(const Secret&) const = default;

 private:
  std::string text_;
};

}  // namespace keyway::config
