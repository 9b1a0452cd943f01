#include "proxy/routing/format/log_record.hpp"

#include "proxy/protocol/message/keys.hpp"
#include "proxy/routing/format/record_bytes.hpp"

namespace keyway::routing {
namespace {

enum EntryBit : std::uint8_t { kLate = 1, kHasVersion = 2, kHasStandIn = 4, kHasFlushTime = 8 };
constexpr std::uint8_t kAllEntryBits = 15;

std::optional<LogEntry> decode_entry(std::string_view fields) {
  RecordReader in(fields);
  LogEntry entry;
  const auto bits = in.choice(kAllEntryBits);
  entry.may_land_late = (bits & kLate) != 0;
  if ((bits & kHasVersion) != 0) entry.version = in.number<std::uint64_t>();
  if ((bits & kHasStandIn) != 0) entry.stand_in = in.number<ServerId>();
  if ((bits & kHasFlushTime) != 0) entry.flush_at = in.time();
  entry.key = in.text<std::uint8_t>();
  in.require(entry.flush_at ? entry.key.empty() : protocol::is_valid_key(entry.key));
  if (!in.is_whole()) return std::nullopt;
  return entry;
}

}  // namespace

std::string encode_log_entry(const LogEntry& entry) {
  const bool has_version = entry.version != LogEntry::kAnyVersion;
  RecordWriter out;
  out.number<std::uint8_t>((entry.may_land_late ? kLate : 0) | (has_version ? kHasVersion : 0) |
                           (entry.stand_in ? kHasStandIn : 0) |
                           (entry.flush_at ? kHasFlushTime : 0));
  if (has_version) out.number(entry.version);
  if (entry.stand_in) out.number(*entry.stand_in);
  if (entry.flush_at) out.time(*entry.flush_at);
  out.text<std::uint8_t>(entry.key);

  RecordWriter framed;
  framed.frame<std::uint16_t>(out.take());
  return framed.take();
}

bool decode_log_segment(std::string_view segment, std::vector<LogEntry>& entries) {
  RecordReader in(segment);
  while (in.has_more()) {
    std::optional<LogEntry> entry = decode_entry(in.frame<std::uint16_t>());
    if (!entry) return false;
    entries.push_back(std::move(*entry));
  }
  return in.is_whole();
}

}  // namespace keyway::routing
