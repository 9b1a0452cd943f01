#pragma once

#include <string>
#include <vector>

#include "config/document/field.hpp"
#include "config/model/config.hpp"

namespace keyway::config {

/// What a server without a `name` is called: what the tool that `distribution` matches hashes.
std::string default_name(const Address& address, hashing::Distribution distribution);

/// One server for each item, even a faulty one, so that later checks count them rightly.
std::vector<Server> read_servers(const Field& field, hashing::Distribution distribution);

}  // namespace keyway::config
