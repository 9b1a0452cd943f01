#pragma once

#include <chrono>
#include <string>
#include <string_view>

#include "proxy/admin/snapshot.hpp"

// Keyway's figures under twemproxy's names, for the exporters that read twemproxy's stats port.
namespace keyway::admin {

/// The twemproxy release whose flags and stats are served, followed by Keyway's own version.
std::string twemproxy_version();

/// One line of JSON.
std::string twemproxy_stats_json(const Snapshot& snapshot, std::string_view host_name,
                                 std::chrono::system_clock::time_point now);

/// What each field counts, for `nutcracker --describe-stats`.
std::string describe_twemproxy_stats();

}  // namespace keyway::admin
