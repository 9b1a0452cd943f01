#include "proxy/protocol/version.hpp"

namespace keyway::protocol {

std::string_view keyway_version() { return KEYWAY_VERSION; }

std::string_view protocol_version() { return "1.6.18-keyway-" KEYWAY_VERSION; }

}  // namespace keyway::protocol
