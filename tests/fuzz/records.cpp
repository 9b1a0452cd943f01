// The records that proxies share through the servers. Every input goes to each parser. A fuzzer
// seldom hits on a checksum, so the input is also put in valid frames.

#include <algorithm>
#include <set>
#include <string>

#include "hashing/placement.hpp"
#include "proxy/protocol/message/keys.hpp"
#include "proxy/routing/format/layout_record.hpp"
#include "proxy/routing/format/log_record.hpp"
#include "proxy/routing/format/marker.hpp"
#include "proxy/routing/format/record_bytes.hpp"
#include "tests/fuzz/target.hpp"

namespace keyway::fuzz {
namespace {

using routing::LayoutDescription;
using routing::LogEntry;
using routing::Marker;
using routing::WallTime;

// The largest rings take seconds to build under the sanitizers.
constexpr std::uint64_t kMaxFuzzedPoints = 4096;

template <typename Length>
std::string in_frame(std::string_view body) {
  routing::RecordWriter out;
  out.frame<Length>(body);
  return out.take();
}

bool is_quick_to_place(const LayoutDescription& layout) {
  std::uint64_t points = 0;
  for (const hashing::Member& member : layout.members) {
    points += std::uint64_t{member.weight} * layout.rules.points;
  }
  return layout.rules.distribution != hashing::Distribution::ring || points <= kMaxFuzzedPoints;
}

std::vector<std::string> owners_in(const LayoutDescription& layout, std::string_view key) {
  const hashing::Placement placement(layout.members, layout.rules);
  const hashing::Owners owners = placement.owners(key);
  std::vector<std::string> names;
  for (const hashing::ServerIndex owner : owners) names.push_back(layout.members.at(owner).name);
  const std::size_t copies = std::min<std::size_t>(layout.rules.replicas, layout.members.size());
  require(names.size() == copies && std::set(names.begin(), names.end()).size() == copies,
          "a key has an owner for each copy, and no owner twice");
  require(placement.first_owner(key) == *owners.begin(), "the first owner is the first of them");
  return names;
}

void check_as_layout(std::string_view description) {
  const std::optional<LayoutDescription> layout = routing::decode_layout(description);
  if (!layout) return;
  const std::string written = routing::encode_layout(*layout);
  const std::optional<LayoutDescription> read = routing::decode_layout(written);
  require(read && read->rules == layout->rules &&
              std::ranges::is_permutation(read->members, layout->members),
          "a layout comes back with its rules and members");
  require(routing::encode_layout(*read) == written, "a layout is written in one form");
  if (!is_quick_to_place(*layout)) return;
  const std::string_view key = description.substr(description.size() / 2, protocol::kMaxKeySize);
  require(owners_in(*layout, key) == owners_in(*read, key), "sorting the members moves no key");
}

void check_as_marker(std::string_view stored) {
  const std::optional<Marker> marker = routing::decode_marker(stored);
  if (!marker) return;
  require(routing::encode_marker(*marker) == stored, "a marker has one stored form");
  require(!routing::decode_marker(stored.substr(0, stored.size() - 1)), "a marker must be whole");
  for (const Marker::Layout& layout : marker->layouts) check_as_layout(layout.description);
}

void check_as_segment(std::string_view stored) {
  std::vector<LogEntry> entries;
  const bool is_whole = routing::decode_log_segment(stored, entries);
  std::string written;
  for (const LogEntry& entry : entries) {
    require(entry.flush_at ? entry.key.empty() : protocol::is_valid_key(entry.key),
            "an entry is a flush, or a key that can be sent to a server");
    written += routing::encode_log_entry(entry);
  }
  std::vector<LogEntry> read;
  require(routing::decode_log_segment(written, read) && read == entries,
          "entries come back as they were written");
  if (!is_whole || stored.empty()) return;
  require(!routing::decode_log_segment(stored.substr(0, stored.size() - 1), read),
          "an entry must be whole");
}

void check_records(std::string_view input) {
  check_as_layout(input);
  check_as_marker(input);
  check_as_marker(in_frame<std::uint32_t>(input));
  check_as_segment(input);
  const std::string entry = in_frame<std::uint16_t>(input.substr(0, 512));
  check_as_segment(entry);
  check_as_segment(entry + entry + std::string(input));
}

Seeds record_seeds() {
  Seeds seeds;
  const auto add_framed = [&](const std::string& record, std::size_t length_size) {
    seeds.push_back(record);
    seeds.push_back(record.substr(length_size, record.size() - length_size - 4));
  };
  using enum hashing::Distribution;
  for (const auto distribution : {ring, ketama, modulo, ketama_plain, ketama_spy}) {
    seeds.push_back(routing::encode_layout({{{"b", 1, "east"}, {"a", 2, "east"}, {"c"}},
                                            {distribution, hashing::Hash::md5, 8, "{}", ":", 2}}));
  }
  const Marker marker{.id = 1,
                      .logs = {{2, 3, WallTime(4), true}},
                      .flushed_logs = {5},
                      .layouts = {{.description = seeds.front()}},
                      .refill = {true, 500, 6, {7}}};
  add_framed(routing::encode_marker(marker), 4);
  add_framed(routing::encode_marker({}), 4);
  add_framed(routing::encode_log_entry({"key", 1, true, 2}), 2);
  add_framed(routing::encode_log_entry({.flush_at = WallTime(3)}), 2);
  return seeds;
}

const Target kRecords("records", check_records, record_seeds);

}  // namespace
}  // namespace keyway::fuzz
