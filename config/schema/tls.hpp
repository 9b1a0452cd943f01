#pragma once

#include <optional>

#include "config/document/field.hpp"
#include "config/document/files.hpp"
#include "config/model/security.hpp"

// These functions check that each file holds the right kind of PEM block. What is inside is
// OpenSSL's to judge.
namespace keyway::config {

std::optional<ListenerTls> read_listener_tls(const Field& field, Files& files);
std::optional<PoolTls> read_pool_tls(const Field& field, Files& files);

}  // namespace keyway::config
