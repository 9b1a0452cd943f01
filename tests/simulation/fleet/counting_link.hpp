#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "tests/simulation/model/model_server.hpp"
#include "tests/simulation/model/process.hpp"

namespace keyway::simulation {

/// The requests that servers have run, by what they were for.
struct Requests {
  std::int64_t markers = 0;  ///< Probes, and every other read or change of a marker.
  std::int64_t logs = 0;
  std::int64_t keys = 0;  ///< On clients' keys, whether for a client, a purge or a refill.
  std::int64_t other = 0;
  std::int64_t listings = 0;

  [[nodiscard]] std::int64_t total() const { return markers + logs + keys + other; }
};

/// One server of a large fleet.
struct CountedServer {
  ModelServer model;
  Requests requests;
};

/// A link that is either whole or cut, and that keeps no history but counts.
class CountingLink final : public AbortableLink {
 public:
  /// While `is_cut` gives true, the server refuses the connection.
  CountingLink(Timeline& timeline, Random& random, CountedServer& server,
               std::shared_ptr<routing::ServerState> state, std::function<bool()> is_cut)
      : timeline_(timeline),
        random_(random),
        server_(server),
        state_(std::move(state)),
        is_cut_(std::move(is_cut)) {}

  void send(routing::Call& call) override;
  std::unique_ptr<routing::KeyScan> scan_keys(routing::KeyScan::OnKey on_key) override;
  /// No request waits for long here.
  void abort() override {}

 private:
  void execute(const std::vector<routing::Call*>& batch);
  Time transit() { return random_.between(100us, 400us); }

  Timeline& timeline_;
  Random& random_;
  CountedServer& server_;
  std::shared_ptr<routing::ServerState> state_;
  std::function<bool()> is_cut_;
  std::vector<routing::Call*> waiting_;
  int crashes_seen_ = 0;
};

}  // namespace keyway::simulation
