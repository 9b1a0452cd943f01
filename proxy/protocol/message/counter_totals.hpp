#pragma once

#include <cstdint>
#include <map>
#include <mutex>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/protocol/message/stats.hpp"

namespace keyway::protocol {

/// Running totals of the servers' counters, such as `evictions`, for one group of `stats`. A simple
/// sum would fall when a server dies or restarts, which a monitoring system takes for a reset of
/// the whole count. Any thread may use it.
class CounterTotals {
 public:
  using ServerId = std::uint64_t;

  /// To be taken before the servers are asked, and given to `add`.
  std::uint64_t begin_reading();
  /// Adds what `server` has counted since its last reading.
  void add(ServerId server, std::string_view lines, std::uint64_t reading);
  /// Forgets the last readings of all other servers. What those servers counted stays.
  void keep_only(const std::set<ServerId>& servers);
  /// For when the servers have reset their own counters.
  void reset();

  void write_to(FleetStats& stats) const;

 private:
  struct LastReading {
    std::vector<std::uint64_t> values;  ///< In the order of `totals_`.
    std::uint64_t recorded = 0;
  };

  mutable std::mutex mutex_;
  std::uint64_t clock_ = 0;
  std::map<std::string, std::size_t, std::less<>> indexes_;  ///< Into `totals_`, by name.
  std::vector<std::uint64_t> totals_;
  std::map<ServerId, LastReading> servers_;
};

}  // namespace keyway::protocol
