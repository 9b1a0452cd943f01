#include "proxy/routing/format/marker.hpp"

#include <algorithm>
#include <cassert>

#include "hashing/rules.hpp"
#include "proxy/routing/format/record_bytes.hpp"

namespace keyway::routing {
namespace {

constexpr std::uint16_t kWhole = 1000;

bool read_flag(RecordReader& in) { return in.choice(true); }

void write_ids(RecordWriter& out, const std::vector<std::uint64_t>& ids) {
  out.number<std::uint16_t>(ids.size());
  for (const std::uint64_t id : ids) out.number(id);
}

std::vector<std::uint64_t> read_ids(RecordReader& in, std::size_t max_count) {
  std::vector<std::uint64_t> ids(in.count(max_count));
  for (std::uint64_t& id : ids) id = in.number<std::uint64_t>();
  return ids;
}

}  // namespace

bool Marker::lists(LogId log) const { return std::ranges::count(logs, log, &Log::id) > 0; }

bool Marker::was_flushed_for(LogId log) const { return std::ranges::count(flushed_logs, log) > 0; }

std::string encode_marker(const Marker& marker) {
  assert(marker.logs.size() <= Marker::kMaxLogs && marker.layouts.size() <= Marker::kMaxLayouts &&
         marker.flushed_logs.size() <= Marker::kMaxFlushedLogs);
  RecordWriter out;
  out.number(marker.id);
  out.time(marker.created_at);
  out.number<std::uint16_t>(marker.logs.size());
  for (const Marker::Log& log : marker.logs) {
    out.number(log.id);
    out.number(log.target);
    out.time(log.touched_at);
    out.number<std::uint8_t>(log.suspected ? 1 : 0);
  }
  write_ids(out, marker.flushed_logs);
  out.number<std::uint16_t>(marker.layouts.size());
  for (const Marker::Layout& layout : marker.layouts) {
    out.number(static_cast<std::uint8_t>(layout.state));
    out.time(layout.changed_at);
    out.time(layout.patience);
    out.text<std::uint32_t>(layout.description);
  }
  for (const Marker::Claim& claim : {marker.sweep_claim, marker.refill_claim}) {
    out.number(claim.holder);
    out.number(claim.beat);
  }
  out.number<std::uint8_t>(marker.refill.needed ? 1 : 0);
  out.number(marker.refill.permille);
  out.number(marker.refill.keys);
  write_ids(out, marker.refill.sources_done);

  RecordWriter framed;
  framed.frame<std::uint32_t>(out.take());
  return framed.take();
}

std::optional<Marker> decode_marker(std::string_view stored) {
  RecordReader framed(stored);
  RecordReader in(framed.frame<std::uint32_t>());
  Marker marker;
  marker.id = in.number<std::uint64_t>();
  marker.created_at = in.time();
  marker.logs.resize(in.count(Marker::kMaxLogs));
  for (Marker::Log& log : marker.logs) {
    log.id = in.number<LogId>();
    log.target = in.number<ServerId>();
    log.touched_at = in.time();
    log.suspected = read_flag(in);
  }
  marker.flushed_logs = read_ids(in, Marker::kMaxFlushedLogs);
  marker.layouts.resize(in.count(Marker::kMaxLayouts));
  std::size_t layout_bytes = 0;
  for (Marker::Layout& layout : marker.layouts) {
    layout.state = in.choice(Marker::Layout::State::swept);
    layout.changed_at = in.time();
    layout.patience = in.time();
    layout.description = in.text<std::uint32_t>();
    layout_bytes += layout.description.size();
  }
  for (Marker::Claim* claim : {&marker.sweep_claim, &marker.refill_claim}) {
    claim->holder = in.number<std::uint64_t>();
    claim->beat = in.number<std::uint32_t>();
  }
  marker.refill.needed = read_flag(in);
  marker.refill.permille = in.number<std::uint16_t>();
  marker.refill.keys = in.number<std::uint64_t>();
  marker.refill.sources_done = read_ids(in, hashing::kMaxServers);
  in.require(marker.refill.permille <= kWhole && layout_bytes <= Marker::kMaxLayoutBytes);
  if (!framed.is_whole() || !in.is_whole()) return std::nullopt;
  return marker;
}

}  // namespace keyway::routing
