#pragma once

#include <cstdint>
#include <optional>

#include "proxy/routing/replicas/replica_set.hpp"

namespace keyway::routing {

/// A client's CAS token from another owner than the primary, in a `plain` pool. The token is good
/// if that owner, the *issuer*, has its item unchanged, and the primary has the same item.
///
/// The key lock must be exclusive, so that no write of this process is on its way from the primary
/// to the issuer.
class ForeignToken {
 public:
  /// Empty unless another owner than `primary` has issued `token`.
  static std::optional<ForeignToken> of(ReplicaSet& replicas, const Replica& primary,
                                        std::uint64_t token);

  [[nodiscard]] const Replica& issuer() const { return *issuer_; }

  /// Asks the issuer alone. The primary may be slow, and under contention most tokens are outdated.
  Task<bool> is_outdated();
  /// After a fetch from both: the CAS value that stands for the token on `primary`. Empty for a
  /// token that is to fail in any case. Copies that differ are disputed, and later made to agree.
  std::optional<std::uint64_t> translate_for(const Replica& primary);

 private:
  ForeignToken(ReplicaSet& replicas, Replica& issuer, std::uint64_t cas)
      : replicas_(&replicas), issuer_(&issuer), cas_(cas) {}

  ReplicaSet* replicas_;
  Replica* issuer_;
  std::uint64_t cas_;  ///< The issuer's CAS value.
};

}  // namespace keyway::routing
