#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "config/document/field.hpp"

namespace keyway::config {

/// Resolves the pool names in listeners and routes, and notices a pool that nothing names.
class PoolNames {
 public:
  /// `pools` are the entries of `pools`, in the order of Config::pools.
  explicit PoolNames(std::vector<Field> pools);

  [[nodiscard]] std::size_t size() const { return pools_.size(); }

  /// The index of the pool that `reference` names.
  std::optional<std::size_t> resolve(const Field& reference);

  void refuse_unreachable() const;

 private:
  std::vector<Field> pools_;
  std::vector<std::string_view> names_;
  std::vector<bool> named_;
  bool any_unresolved_ = false;
};

}  // namespace keyway::config
