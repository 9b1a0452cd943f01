#pragma once

#include <optional>
#include <span>
#include <vector>

#include "config/document/field.hpp"
#include "config/document/files.hpp"
#include "config/model/config.hpp"
#include "config/schema/pool_names.hpp"

namespace keyway::config {

std::vector<Listener> read_listeners(const Field& field, PoolNames& pools, Files& files);

std::optional<Address> read_admin(const Field& field, std::span<const Listener> listeners);

}  // namespace keyway::config
