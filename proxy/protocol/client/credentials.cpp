#include "proxy/protocol/client/credentials.hpp"

#include <array>
#include <optional>
#include <stdexcept>
#include <vector>

#include <openssl/crypto.h>
#include <openssl/sha.h>

namespace keyway::protocol {
namespace {

/// The user's digest, then the password's.
using Digests = std::array<unsigned char, 2 * SHA256_DIGEST_LENGTH>;

bool digest(std::string_view text, unsigned char* into) {
  return SHA256(reinterpret_cast<const unsigned char*>(text.data()), text.size(), into) != nullptr;
}

std::optional<Digests> digests_of(const Credential& credential) {
  Digests digests{};
  const bool made = digest(credential.user, digests.data()) &&
                    digest(credential.password, digests.data() + SHA256_DIGEST_LENGTH);
  return made ? std::optional(digests) : std::nullopt;
}

}  // namespace

Authenticator constant_time_authenticator(std::span<const Credential> accepted) {
  std::vector<Digests> known;
  for (const Credential& credential : accepted) {
    const auto digests = digests_of(credential);
    if (!digests) throw std::runtime_error("OpenSSL offers no SHA-256 to check passwords with");
    known.push_back(*digests);
  }
  return [known = std::move(known)](std::string_view user, std::string_view password) {
    const auto offered = digests_of({user, password});
    if (!offered) return false;
    bool matched = false;
    for (const Digests& digests : known) {
      matched |= CRYPTO_memcmp(digests.data(), offered->data(), digests.size()) == 0;
    }
    return matched;
  };
}

}  // namespace keyway::protocol
