#include "proxy/routing/format/fleet_keys.hpp"

#include <fmt/core.h>

#include "proxy/routing/format/stable_hash.hpp"

namespace keyway::routing {
namespace {

std::string record_key(std::string_view kind, std::uint64_t number) {
  return fmt::format("{}1:{}:{:016x}", kFleetPrefix, kind, number);
}

}  // namespace

ServerId server_id(std::string_view name) { return stable_hash(name); }

std::string marker_key(std::string_view pool, std::string_view server) {
  return record_key("marker", stable_hash(fmt::format("{} {}", pool, server)));
}

std::string log_head_key(LogId log) { return record_key("log", log); }

std::string log_segment_key(LogId log, std::uint64_t segment) {
  return fmt::format("{}:{}", log_head_key(log), segment);
}

std::string lease_key(std::string_view key) { return record_key("lease", stable_hash(key)); }

std::string note_key(std::string_view key, ServerId missed) {
  return fmt::format("{}:{:016x}", record_key("note", stable_hash(key)), missed);
}

}  // namespace keyway::routing
