#pragma once

#include <cstdint>
#include <memory>

#include "proxy/routing/base/server_link.hpp"
#include "proxy/routing/commands/direct_set.hpp"
#include "proxy/routing/runtime/local_topology.hpp"

namespace keyway::routing {

class Router;

/// A client's command in a router's hands. It must stay in place until `on_done`. It is a call as
/// well, so that a get which one server answers needs nothing else.
class Operation : public Call {
 public:
  /// `reply` is the answer, and is never a lost one.
  virtual void on_done() = 0;

 protected:
  ~Operation() = default;

 private:
  friend class Router;
  friend class KeyOrder;
  void on_reply() final;

  Router* router_ = nullptr;
  PoolId scope_ = kByRoute;
  bool started_ = false;
  TopologyRef topology_;
  LocalPool* pool_ = nullptr;
  LocalServer* asked_ = nullptr;
  std::unique_ptr<DirectSet> direct_set_;

  std::uint64_t queue_id_ = 0;  ///< Stands for its client and key together.
  Operation* earlier_ = nullptr;
  Operation* later_ = nullptr;
  Operation* next_queue_ = nullptr;
};

}  // namespace keyway::routing
