#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "proxy/routing/runtime.hpp"

namespace keyway::routing {

/// Removes what servers still hold under retired layouts, one server at a time. Until it has,
/// writes go on deleting there, so a sweep that is late or fails costs nothing else. One router of
/// a process runs it.
class Sweeper {
 public:
  /// Told once of each new reason why a server's keys cannot be listed.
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
  };
  struct Seat {
    Pool* pool = nullptr;
    Server* server = nullptr;
  };
  class Leftovers;

  Task<> sweep(Target target);
  Task<bool> list(const Target& target, Leftovers& leftovers);
  Task<bool> remove(const Target& target, Leftovers& leftovers);
  /// Empty once the server has left the pool.
  [[nodiscard]] Seat seat_of(const Target& target) const;
  [[nodiscard]] bool is_leftover(const Seat& seat, std::string_view key) const;

  Runtime& runtime_;
  OnFailure on_failure_;
  bool busy_ = false;
};

}  // namespace keyway::routing
