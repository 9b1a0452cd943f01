#pragma once

#include <chrono>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "proxy/scan/distinct.hpp"
#include "proxy/scan/scanner.hpp"

namespace keyway::scan {

/// Finds the keys that clients could read, whichever of their owners hold them. It changes no item,
/// and leaves the servers' eviction order alone.
class KeyLister {
 public:
  struct Options {
    std::optional<std::string> pool;
    std::string prefix;
    std::chrono::seconds crawler_wait{};
  };

  /// Throws std::runtime_error.
  KeyLister(config::Config config, Options options);

  /// Passes each key on once. A server that fails does not stop the run. Throws std::runtime_error.
  void run(const OnBatch& on_batch);

  /// Why keys may be missing from the list.
  [[nodiscard]] const std::vector<std::string>& failures() const { return failures_; }
  /// Items that were left out, as no layout or route puts their keys on their servers.
  [[nodiscard]] std::uint64_t leftovers() const { return leftovers_; }

 private:
  void list(const Instance& instance);
  void note(std::string_view key, const Instance& instance);
  void keep_live(routing::LocalPool& pool, const std::vector<std::string>& keys);
  routing::Task<> keep_if_live(routing::LocalPool& pool, std::string key);

  Options options_;
  KeyList live_;
  /// Under `versioned` a deleted or expired key may be an item too, so these keys have yet to be
  /// looked at.
  std::map<routing::LocalPool*, KeyList> maybe_deleted_;
  std::vector<std::string> failures_;
  std::uint64_t leftovers_ = 0;
  std::uint64_t unanswered_ = 0;
  std::size_t in_flight_ = 0;
  Scanner scanner_;  ///< Last, as its end completes the tasks that use the other members.
};

}  // namespace keyway::scan
