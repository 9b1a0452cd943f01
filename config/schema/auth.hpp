#pragma once

#include <optional>
#include <vector>

#include "config/document/field.hpp"
#include "config/document/files.hpp"
#include "config/model/security.hpp"

// No message from here quotes a password, nor a value that may be one written in the wrong place.
namespace keyway::config {

std::vector<Credentials> read_listener_auth(const Field& field, Files& files);
std::optional<PoolAuth> read_pool_auth(const Field& field, Files& files);

}  // namespace keyway::config
