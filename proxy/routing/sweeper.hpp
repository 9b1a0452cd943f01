#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "proxy/routing/runtime.hpp"

namespace keyway::routing {

/// Removes what servers still hold under retired layouts, one server at a time. Until it has,
/// writes go on deleting there, so a sweep that is late or fails costs nothing else. One router of
/// a process runs it.
class Sweeper {
 public:
  /// Told once of each new reason why a server cannot be swept.
  using OnFailure = std::function<void(const PoolPlan&, const Member&, std::string_view reason)>;

  Sweeper(Runtime& runtime, OnFailure on_failure)
      : runtime_(runtime), on_failure_(std::move(on_failure)) {}

  /// To be called every `Upkeep::kTick`.
  void tick();

 private:
  /// A sweep outlasts reloads, so it pins no view and looks its server up anew each time.
  struct Target {
    PoolId pool;
    std::shared_ptr<ServerState> state;
    std::uint32_t serial;  ///< Of the newest layout that was retired when the sweep began.
    /// The highest in the first listing. What is stored later is no leftover, and another program
    /// could store it as fast as it is deleted.
    std::optional<std::uint64_t> last_cas;
  };
  struct Seat {
    Pool* pool = nullptr;
    Server* server = nullptr;
  };
  class Leftovers;

  Task<> sweep(Target target);
  Task<bool> list(Target& target, Leftovers& leftovers);
  Task<bool> remove(const Target& target, Leftovers& leftovers);
  void report(const PoolPlan& plan, const Member& member, const std::string& reason) const;
  /// Empty once the server has left the pool or has a rival on it.
  [[nodiscard]] Seat seat_of(const Target& target) const;
  [[nodiscard]] bool is_leftover(const Seat& seat, std::string_view key) const;

  Runtime& runtime_;
  OnFailure on_failure_;
  bool busy_ = false;
};

}  // namespace keyway::routing
