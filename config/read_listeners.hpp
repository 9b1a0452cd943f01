#pragma once

#include <optional>
#include <span>
#include <vector>

#include "config/config.hpp"
#include "config/field.hpp"
#include "config/files.hpp"
#include "config/pool_directory.hpp"

namespace keyway::config {

std::vector<Listener> read_listeners(const Field& field, PoolDirectory& pools, Files& files);

std::optional<Address> read_admin(const Field& field, std::span<const Listener> listeners);

}  // namespace keyway::config
