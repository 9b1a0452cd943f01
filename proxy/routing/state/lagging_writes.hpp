#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <mutex>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "proxy/buffer/recycler.hpp"
#include "proxy/routing/state/server_state.hpp"

namespace keyway::routing {

/// For `write_wait: first`: the writes that have been answered, and that some owner has yet to
/// confirm. Such an owner *lags* on the key. Any thread may use the table.
///
/// No read goes to an owner that lags, and some owner of each key never lags. Writes that overlap
/// may reach a server in any order, but a write that begins after another has been answered must
/// not overtake that one. So the later write waits for its turn on each owner that lags.
class LaggingWrites {
 private:
  struct Shard;

 public:
  /// The owners that lagged on one key at one instant.
  class Laggards {
   public:
    [[nodiscard]] bool empty() const { return servers_.empty(); }
    [[nodiscard]] bool include(const ServerState& server) const;

   private:
    friend class LaggingWrites;
    /// The pointers are only compared, as a server may be gone by then.
    using Laggard = std::pair<const ServerState*, InstanceId>;
    std::vector<Laggard, buffer::RecyclingAllocator<Laggard>> servers_;
  };

  /// One write, from before it is sent until the journals cover the owners that missed it. `key`
  /// and the servers must outlive the object.
  class Write {
   public:
    enum class Turn : std::uint8_t {
      now,
      later,
      never,  ///< A later write has been answered, and will replace this one on the server.
    };

    Write(LaggingWrites& table, std::string_view key, std::uint64_t fingerprint);
    Write(const Write&) = delete;
    ~Write() { forget(nullptr); }

    [[nodiscard]] Turn turn_on(const ServerState& server) const;
    /// `holder` has the write, and from now on `others` lag. False, with nothing changed, if
    /// `holder` lags behind another write.
    bool try_answer(const ServerState& holder, std::span<const ServerState* const> others);
    void confirm(const ServerState& server) { forget(&server); }

   private:
    friend class LaggingWrites;
    void forget(const ServerState* server);

    Shard& shard_;
    std::string_view key_;
    std::uint64_t follows_ = 0;  ///< The writes up to this serial were answered before this began.
    std::uint64_t serial_ = 0;   ///< Zero until the write is answered.
  };

  [[nodiscard, gnu::always_inline]] bool has(std::string_view key,
                                             std::uint64_t fingerprint) const {
    return is_used_.load() && shard_of(fingerprint).in_use.load() &&
           !laggards(key, fingerprint).empty();
  }
  [[nodiscard]] Laggards laggards(std::string_view key, std::uint64_t fingerprint) const;

 private:
  struct Lag {
    const Write* write;
    const ServerState* server;

    [[nodiscard]] bool is_of(std::string_view key, const ServerState& other) const;
  };
  struct Shard {
    std::atomic<bool> in_use{false};
    std::mutex mutex;
    std::vector<Lag> lags;
    std::uint64_t last_serial = 0;
  };

  Shard& shard_of(std::uint64_t fingerprint) const { return shards_[fingerprint % shards_.size()]; }

  /// Most processes never answer a write early, and their reads are spared a look at a shard.
  std::atomic<bool> is_used_{false};
  mutable std::array<Shard, 256> shards_;
};

}  // namespace keyway::routing
