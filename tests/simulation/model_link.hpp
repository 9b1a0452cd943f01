#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "tests/simulation/model/process.hpp"
#include "tests/simulation/world.hpp"

namespace keyway::simulation {

/// Stands in for the backend's connection pool, and reports to health as that does. It keeps no
/// more order than `ServerLink` promises: any batch may overtake another, as on pooled connections.
class ModelLink final : public AbortableLink {
 public:
  ModelLink(World& world, int proxy, int server, std::shared_ptr<routing::ServerState> state,
            bool carries_traffic);

  void send(routing::Call& call) override;
  std::unique_ptr<routing::KeyScan> scan_keys(routing::KeyScan::OnKey on_key) override;
  void abort() override;

 private:
  struct Batch;
  using BatchRef = std::shared_ptr<Batch>;

  void flush();
  void connect(const BatchRef& batch);
  void execute_next(const BatchRef& batch);
  void respond(const BatchRef& batch, std::optional<Reply> reply);
  void fail(Batch& batch, Status status);
  Reply run_on_server(const Command& command, int key);
  void note_record_write(const Command& command, const Reply& reply);
  [[nodiscard]] Proxy& proxy() const { return *world_.proxies[proxy_]; }
  Time transit();
  [[nodiscard]] const Path& path() const;

  World& world_;
  int proxy_;
  int server_;
  std::shared_ptr<routing::ServerState> state_;
  bool carries_traffic_;
  std::optional<int> connected_at_;  ///< The server's count of crashes at that time.
  std::vector<routing::Call*> waiting_;
  std::vector<BatchRef> in_flight_;
};

}  // namespace keyway::simulation
