#pragma once

#include <cstdint>
#include <string_view>

#include <xxhash.h>

namespace keyway::routing {

/// The hash behind values that every proxy and every release must compute alike: the checksums of
/// envelopes and manifests, a server's CAS tag, the CAS token of a value without an envelope, the
/// keys that a shadow is given, and the keys and checksums of the fleet's records. It is XXH3-64
/// without a seed, and can never change.
inline std::uint64_t stable_hash(std::string_view bytes) {
  return XXH3_64bits(bytes.data(), bytes.size());
}

}  // namespace keyway::routing
