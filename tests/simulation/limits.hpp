#pragma once

#include <vector>

#include "tests/simulation/history.hpp"

namespace keyway::simulation {

/// Where the promises about one key end. Each case is one that docs/consistency.md admits to, and
/// the checker makes no other exception. A function gives the case's name, or null if none applies.
class Limits {
 public:
  Limits(const Scenario& scenario, const History& history, int key);

  /// Whether `reader` is promised a current value at all.
  [[nodiscard]] bool promises_current(const Request& reader) const;
  /// Whether a value is promised to last, and conditional commands to agree.
  [[nodiscard]] bool promises_presence() const {
    return scenario_.spares_a_copy_of(key_) && !scenario_.cold_resizes;
  }

  /// Why `reader` may see `seen`, which `write` has replaced.
  [[nodiscard]] const char* on_old_value(const Content& seen, const Request& write,
                                         const Request& reader) const;
  /// Why `later` may act as if `write` had not happened.
  [[nodiscard]] const char* on_lost_write(const Request& write, const Request& later) const;
  /// Why `reader` may miss although an owner has the key.
  [[nodiscard]] const char* on_hasty_miss(const Request& reader) const;
  /// Why `later` may not find what `write` has stored on a server that is well.
  [[nodiscard]] const char* on_unread_newcomer(const Request& write, const Request& later) const;

  std::vector<const Request*> requests;  ///< With every flush_all.
  std::vector<const Access*> accesses;

 private:
  /// Why, at `time`, a proxy may not know that a server has missed `write`.
  [[nodiscard]] const char* on_unaware_proxy(const Request& write, Time time) const;
  [[nodiscard]] const char* on_missed_write(const Content& seen, const Request& write,
                                            const Request& reader) const;
  [[nodiscard]] bool is_killed_after_record_loss(Time start, Time end) const;
  [[nodiscard]] bool has_record_loss_within(Time start, Time end) const;
  [[nodiscard]] bool has_lease_loss_within(Time start, Time end) const;
  [[nodiscard]] bool is_cleared_after_return(Time start, Time end) const;
  [[nodiscard]] bool has_stored_on(const Request& write, int server, Time by) const;
  [[nodiscard]] bool is_evicted_while_others_lag(const Request& reader) const;
  [[nodiscard]] bool has_two_faults_within(Time start, Time end) const;
  [[nodiscard]] bool is_unpurged(const Access& access) const;
  [[nodiscard]] bool met_unpurged_copy(int base, const Request& reader) const;
  [[nodiscard]] bool is_copied_during(const Request& write, int base) const;
  [[nodiscard]] bool is_move_undone_for_flush(Time start, Time end) const;
  [[nodiscard]] bool is_evicted_while_copied(Time start, Time end) const;
  [[nodiscard]] bool overlap(const Request& a, const Request& b) const;
  [[nodiscard]] bool has_fault_within(Time start, Time end) const;
  [[nodiscard]] bool layouts_differ_within(Time start, Time end) const;

  const Scenario& scenario_;
  const History& history_;
  int key_;
};

}  // namespace keyway::simulation
