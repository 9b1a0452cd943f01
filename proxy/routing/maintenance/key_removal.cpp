#include "proxy/routing/maintenance/key_removal.hpp"

#include <algorithm>
#include <deque>
#include <optional>

#include "proxy/routing/runtime/fan_out.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

constexpr std::uint32_t kMaxRemovalsAtOnce = 128;

/// A scan cannot be paused, so keys beyond the bound are left for another scan.
class PickedKeys {
 public:
  void add(std::string_view key) {
    overflowed_ |= packed_.size() + key.size() >= kMaxBytes;
    if (!overflowed_) packed_.append(key).push_back(static_cast<char>(key.size()));
  }
  /// Valid until the next `add`.
  std::string_view take() {
    const std::size_t size = static_cast<unsigned char>(packed_[packed_.size() - ++taken_]);
    taken_ += size;
    return std::string_view(packed_).substr(packed_.size() - taken_, size);
  }
  [[nodiscard]] bool empty() const { return taken_ == packed_.size(); }
  [[nodiscard]] bool overflowed() const { return overflowed_; }

 private:
  static constexpr std::size_t kMaxBytes = std::size_t{4} << 20;

  std::string packed_;  ///< Each key, and then its size in one byte.
  std::size_t taken_ = 0;
  bool overflowed_ = false;
};

class Remover {
 public:
  Remover(ThreadContext& context, const KeyRemoval& job) : context_(context), job_(job) {}

  Task<ScanOutcome> run() {
    bool went_well = true;
    for (bool more = true; more && went_well;) {
      PickedKeys keys;
      went_well = co_await list(keys);
      if (went_well) went_well = co_await remove(keys);
      more = keys.overflowed();
    }
    co_return ScanOutcome{went_well, failure_};
  }

 private:
  [[nodiscard]] PoolMember member() const {
    return context_.topology->find(job_.pool, job_.state.get());
  }

  Task<bool> list(PickedKeys& keys) {
    std::uint64_t highest_cas = 0;
    const OnScannedKey pick = [&](const PoolMember& now, std::string_view key, std::uint64_t cas) {
      highest_cas = std::max(highest_cas, cas);
      if (!keys.overflowed() && cas <= last_cas_.value_or(cas) && job_.picks(now, key))
        keys.add(key);
    };
    const ScanOutcome outcome = co_await scan_server(context_, job_.pool, job_.state, pick);
    if (!last_cas_) last_cas_ = highest_cas;
    failure_ = outcome.failure;
    co_return outcome.complete;
  }

  Task<bool> remove(PickedKeys& keys) {
    while (!keys.empty()) {
      // While this topology is in use, no thread can install a topology in which these keys count
      // again.
      TopologyRef topology = context_.topology.get();
      const PoolMember now = member();
      if (!now || context_.scheduler.is_stopping()) co_return false;
      const std::uint32_t rate = topology->global().repair_rate;
      const std::uint32_t at_once =
          std::min(job_.paced ? rate : kMaxRemovalsAtOnce, kMaxRemovalsAtOnce);
      const TimePoint began = context_.now();

      FanOut fan_out;
      std::deque<SubRequest> removals;
      while (!keys.empty() && removals.size() < at_once) {
        const std::string_view key = keys.take();
        if (!job_.picks(now, key)) continue;
        fan_out.send(removals.emplace_back(), *now.server,
                     {.verb = Verb::remove, .key = Bytes::literal(key)});
      }
      co_await fan_out.replies();
      topology.reset();
      const auto is_done = [](const SubRequest& removal) { return removal.reply.has_result(); };
      if (!std::ranges::all_of(removals, is_done)) co_return false;
      if (!job_.paced) continue;
      co_await context_.scheduler.sleep_until(began + Duration(1s) * std::ssize(removals) / rate);
    }
    co_return true;
  }

  ThreadContext& context_;
  const KeyRemoval& job_;
  std::optional<std::uint64_t> last_cas_;  ///< The highest CAS value in the first scan.
  std::string failure_;
};

}  // namespace

Task<ScanOutcome> remove_keys(ThreadContext& context, const KeyRemoval& job) {
  Remover remover(context, job);
  co_return co_await remover.run();
}

}  // namespace keyway::routing
