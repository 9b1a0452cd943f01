#pragma once

#include "tests/simulation/model/process.hpp"
#include "tests/simulation/world.hpp"

namespace keyway::simulation {

/// A Process on one of the world's machines.
class Proxy : public Process {
 public:
  Proxy(World& world, Machine& machine, int id);

  [[nodiscard]] int id() const { return id_; }
  [[nodiscard]] const Machine& machine() const { return machine_; }
  /// The servers that have missed a write of `key` through this proxy, and are yet to be purged.
  [[nodiscard]] ServerSet owes(int key) const;
  /// Whether it has `key` on `server` as on a stand-in.
  [[nodiscard]] bool has_on_stand_in(int key, int server) const;

 private:
  Machine& machine_;
  int id_;
};

}  // namespace keyway::simulation
