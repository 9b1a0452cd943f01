#pragma once

#include <map>
#include <memory>

#include "proxy/routing/state/server_state.hpp"

namespace keyway::routing {

/// What one kind of maintenance remembers about each server, across reloads. An entry stays in
/// place while anything holds its ServerState, so a task that holds a topology may refer to it.
template <typename Entry>
class PerServer {
 public:
  Entry& operator[](const std::shared_ptr<ServerState>& server) { return entries_[server]; }

  /// Null if the server has no entry yet.
  [[nodiscard]] const Entry* find(const std::shared_ptr<ServerState>& server) const {
    const auto found = entries_.find(server);
    return found == entries_.end() ? nullptr : &found->second;
  }

  void forget_dropped_servers() {
    std::erase_if(entries_, [](const auto& entry) { return entry.first.expired(); });
  }

  /// Over pairs of a weak pointer to the server's state, and its entry.
  [[nodiscard]] auto begin() { return entries_.begin(); }
  [[nodiscard]] auto end() { return entries_.end(); }
  [[nodiscard]] auto begin() const { return entries_.begin(); }
  [[nodiscard]] auto end() const { return entries_.end(); }

 private:
  std::map<std::weak_ptr<ServerState>, Entry, std::owner_less<>> entries_;
};

}  // namespace keyway::routing
