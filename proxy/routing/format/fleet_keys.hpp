#pragma once

#include <cstdint>
#include <string>
#include <string_view>

// The keys under which Keyway keeps its own records on the servers. docs/records.md describes the
// records, which proxies of every later release must go on sharing.
namespace keyway::routing {

/// The start of the random keys that the InstanceDetector stores.
inline constexpr std::string_view kCensusPrefix = "keyway:census:";
/// The start of every record's key. The number of the format follows.
inline constexpr std::string_view kFleetPrefix = "keyway:fleet:";

/// Sweeps, refills and listings pass over such a key.
inline bool is_keyways_own(std::string_view key) {
  return key.starts_with(kFleetPrefix) || key.starts_with(kCensusPrefix);
}

/// Stands for a server in a record. Proxies may reach a server at different addresses, but they
/// have to agree on its name, or they would place keys differently.
using ServerId = std::uint64_t;
using LogId = std::uint64_t;

ServerId server_id(std::string_view name);

/// The key has the server's name in it, so that deployments which share a server and name it
/// differently do not mistake each other's records for their own.
std::string marker_key(std::string_view pool, std::string_view server);
std::string log_head_key(LogId log);
std::string log_segment_key(LogId log, std::uint64_t segment);
std::string lease_key(std::string_view key);
/// Says that the server `missed` has just missed a write of `key`.
std::string note_key(std::string_view key, ServerId missed);

}  // namespace keyway::routing
