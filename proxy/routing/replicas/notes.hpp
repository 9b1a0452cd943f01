#pragma once

#include <chrono>

#include "proxy/routing/replicas/replica_set.hpp"

// With `shared_journal`, a note is a small item that says for a few seconds: do not copy this key
// from that server. It keeps a repair from spreading an old value to a copy that no log lists.
//
// A write that a server misses leaves a note on each owner that took the write. Until other proxies
// have read the log, they may find the old item on that server, and another owner without an item,
// because the write was a delete or the new item was evicted. So does a write that a server takes
// long over (write_watch.hpp).
//
// A `plain` repair leaves a note beside the copy that it makes. If the repair has raced with a
// delete, its last check takes the copy back, and nobody has copied it on by then.
namespace keyway::routing {

/// Adds nothing to the note. A get would count as a miss in the hit rate, nearly every time.
inline Command get_note(std::string_view key, ServerId source) {
  return {.verb = Verb::incr, .key = Bytes::copy_of(note_key(key, source))};
}

/// Past the time in which other proxies read a log, and past a repair's last check.
inline std::chrono::seconds note_lifetime(const config::Pool& settings) {
  using namespace std::chrono_literals;
  return std::chrono::ceil<std::chrono::seconds>(2 * settings.health.interval + 3s);
}

inline Command set_note(const config::Pool& settings, std::string_view key, ServerId source) {
  Command set = get_note(key, source);
  set.verb = Verb::set;
  set.value = Bytes::literal("0");
  set.ttl = static_cast<std::int32_t>(note_lifetime(settings).count());
  return set;
}

/// Looks for notes against copying from one server.
class NoteCheck {
 public:
  /// Asks `source` and `target`. The caller then awaits the set's replies.
  void send(ReplicaSet& replicas, const Replica& source, const Replica& target) {
    on_source_.reply.status = on_target_.reply.status = Status::not_found;
    if (!replicas.settings().shared_journal) return;
    const Command get = get_note(replicas.key().view(), source.server->plan->id);
    replicas.send(on_target_, *target.server, get);
    // After a change of layout, a repair's copy may be the only one left.
    if (source.role == Role::owner) replicas.send(on_source_, *source.server, get);
  }
  [[nodiscard]] bool has_found_note() const {
    return on_source_.reply.ok() || on_target_.reply.ok();
  }

 private:
  SubRequest on_source_;
  SubRequest on_target_;
};

}  // namespace keyway::routing
