#pragma once

#include <optional>

#include "config/field.hpp"
#include "config/files.hpp"
#include "config/security.hpp"

// These check that each file holds the right kind of PEM block. What is inside is OpenSSL's to
// judge.
namespace keyway::config {

std::optional<ListenerTls> read_listener_tls(const Field& field, Files& files);
std::optional<PoolTls> read_pool_tls(const Field& field, Files& files);

}  // namespace keyway::config
