#include "proxy/protocol/message/version.hpp"

namespace keyway::protocol {

std::string_view keyway_version() { return KEYWAY_VERSION; }

std::string protocol_version(Release served) { return served.text() + "-keyway-" KEYWAY_VERSION; }

}  // namespace keyway::protocol
