#pragma once

#include <string>
#include <vector>

#include "config/document/field.hpp"
#include "config/model/config.hpp"

namespace keyway::config {

/// The name of a server without a `name`: the text that is hashed by the tool which `distribution`
/// matches.
std::string default_name(const Address& address, hashing::Distribution distribution);

/// One server for each item, even a faulty one, so that later checks count them rightly.
std::vector<Server> read_servers(const Field& field, const hashing::Rules& rules);

}  // namespace keyway::config
