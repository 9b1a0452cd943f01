#pragma once

#include "config/config.hpp"
#include "config/field.hpp"
#include "config/files.hpp"

namespace keyway::config {

/// `field` is an entry of `pools`; its key names the pool.
Pool read_pool(const Field& field, Files& files);

}  // namespace keyway::config
