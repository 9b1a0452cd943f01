#pragma once

#include <functional>

#include "tests/simulation/workload.hpp"

namespace keyway::simulation {

/// Changes the config while the run is busy, in the way that the manual tells an operator to.
class Reloads {
 public:
  Reloads(World& world, Workload& workload);

  [[nodiscard]] bool busy() const { return busy_; }

  int resizes = 0;
  int undone_in_warm_up = 0;
  int before_sweep_ended = 0;

 private:
  void change_something();
  void resize();
  void remove_strays();
  void roll(const std::function<void()>& then, bool by_restart = false);
  void await_proxies(const std::function<void()>& then);
  void finish();

  World& world_;
  Workload& workload_;
  ServerSet members_;
  ServerSet earlier_members_;
  ServerSet past_members_;
  bool busy_ = true;
};

}  // namespace keyway::simulation
