#pragma once

#include <cassert>
#include <cstdint>
#include <memory>

#include "proxy/routing/base/server_link.hpp"
#include "proxy/routing/commands/direct_get.hpp"
#include "proxy/routing/commands/direct_set.hpp"
#include "proxy/routing/runtime/local_topology.hpp"

namespace keyway::routing {

class Router;

/// A client's command, from `Router::submit` until `on_done`. An operation must stay in place for
/// that long. It is a Call as well, so that a get with no fault on its way needs no other object.
class Operation : public DirectGet::Reader {
 public:
  /// `reply` is the client's answer, and is never `never_came()`.
  virtual void on_done() = 0;

 protected:
  ~Operation() { assert(router_ == nullptr && "an operation must stay in place until on_done"); }

 private:
  friend class Router;
  friend class KeyOrder;

  /// What `on_reply` means.
  enum class Phase : std::uint8_t { direct_get, direct_set, steps };

  enum class Origin : std::uint8_t {
    client,
    prefix,  ///< A client's command for one pool, without its routing prefix.
    filter,  ///< Has passed the pool's filters.
    shadow,
  };

  void on_reply() final;
  void on_late(DirectGet& get) final;
  Call* make_placeholder() final;

  Router* router_ = nullptr;  ///< Null unless the operation is submitted.
  PoolId scope_ = kByRoute;
  Phase phase_ = Phase::steps;
  bool started_ = false;
  bool is_hot_ = false;
  Origin origin_ = Origin::client;
  TimePoint began_;  ///< Only in a pool that has a shadow.
  TopologyRef topology_;
  LocalPool* pool_ = nullptr;
  LocalServer* asked_ = nullptr;
  OwnerSet missed_;
  std::unique_ptr<DirectSet> direct_set_;

  std::uint64_t queue_id_ = 0;  ///< For KeyOrder: stands for the client and the key together.
  Operation* earlier_ = nullptr;
  Operation* later_ = nullptr;
  // Only the newest operation of a queue is in a bucket's list.
  Operation* next_queue_ = nullptr;
  Operation** link_ = nullptr;  ///< What points here. With it, leaving need not read the bucket.
};

}  // namespace keyway::routing
