#pragma once

#include <cstdint>
#include <vector>

#include "proxy/buffer/recycler.hpp"
#include "proxy/routing/runtime/fan_out.hpp"
#include "proxy/routing/runtime/thread_context.hpp"

namespace keyway::routing {

enum class Role : std::uint8_t {
  owner,
  former,    ///< An owner under a former or retired layout only.
  stand_in,  ///< Holds the key while no owner can be read.
};

/// One server's copy of a key, as one command sees it.
struct Copy {
  Server* server = nullptr;
  Role role = Role::owner;
  bool consulted = true;            ///< Its layout is one that reads use.
  bool warm = false;                ///< It is an owner under a layout that is in its warm-up.
  bool failed = false;              ///< It left a call of this command unanswered.
  bool reachable = false;           ///< It takes writes.
  bool readable = false;            ///< What it holds can be believed.
  bool updated = false;             ///< This command's write has reached it.
  std::uint8_t former_layouts = 0;  ///< Under how many of those it is an owner.
  Exchange exchange;

  [[nodiscard]] const Reply& reply() const { return exchange.reply; }
  /// By its last reply.
  [[nodiscard]] bool holds_item() const { return readable && reply().ok(); }
  [[nodiscard]] bool lacks_item() const { return readable && reply().status == Status::not_found; }
  [[nodiscard]] bool needs_refill() const { return role == Role::owner && lacks_item(); }
  /// Only retired layouts put the key there.
  [[nodiscard]] bool is_retired() const { return role == Role::former && former_layouts == 0; }
  [[nodiscard]] bool is_left_behind() const { return role == Role::former && holds_item(); }
};

/// All the places where one key may be, owners first, and the means to ask them.
class Copies final : public Round {
 public:
  /// `pool` must belong to `view`.
  Copies(Runtime& runtime, ViewPin view, Pool& pool, Bytes key);

  [[nodiscard]] Runtime& runtime() const { return runtime_; }
  [[nodiscard]] const ViewPin& view() const { return view_; }
  [[nodiscard]] Pool& pool() const { return pool_; }
  [[nodiscard]] const config::Pool& settings() const { return pool_.plan->settings; }
  [[nodiscard]] const Bytes& key() const { return key_; }
  [[nodiscard]] Gate& gate() const { return runtime_.commons.gate_of(key_hash_); }

  [[nodiscard]] auto begin() { return copies_.begin(); }
  [[nodiscard]] auto end() { return copies_.end(); }
  [[nodiscard]] bool is_single() const { return copies_.size() == 1; }
  [[nodiscard]] bool has(Role role) const;
  [[nodiscard]] bool is_new_owner(const Copy& copy) const {
    return copy.role == Role::owner && copy.former_layouts < pool_.plan->formers.size();
  }

  /// Looks again at health and journals. Needed after waiting at a gate.
  void refresh();
  /// The first readable owner, or else the stand-in that the key is on loan to, or else a
  /// readable former owner. May be null.
  Copy* primary();
  /// The same, but takes on a new stand-in if need be.
  Copy* primary_for_writing();
  [[nodiscard]] bool is_on_loan_to(const Copy& copy) const;

  /// Sends `command` for this key, with its lifetime capped on a stand-in.
  void ask(Copy& copy, Command command);
  /// Deletes the key wherever it can and the write has not reached.
  Task<> erase_where_behind();

  /// Keeps the journal's invariant after a write, which must not be answered before this.
  void conclude_write(const Command& write);
  void mark_stale(const Server& server) { record_in_journal(server, {}); }
  void lend_to(const Copy& stand_in);

  /// For the metric of missing copies, after a read that `source` had the item for.
  void count_missing_copies(const Copy& source) const;

  /// `copy`'s last reply as a client may see it.
  [[nodiscard]] Reply answer_from(const Copy& copy) const;
  /// The answer when no copy gave one.
  [[nodiscard]] Reply unavailable(const Command& command) const;

 private:
  void review(const Exchange& exchange) override;
  Copy& add(Server& server, Role role, bool consulted);
  Copy* find(const Server& server);
  Copy* find_instance(const Server& server);
  void end_loans_of_other_pools(const Copy* stand_in) const;
  [[nodiscard]] bool can_stand_in(const Server& server);
  Copy* use_as_stand_in(Server& server);
  void assess(Copy& copy) const;
  void record_in_journal(const Server& server, TimePoint not_before);
  [[nodiscard]] Loans& loans() const { return pool_.plan->state->loans; }

  Runtime& runtime_;
  ViewPin view_;
  Pool& pool_;
  Bytes key_;
  std::uint64_t key_hash_;
  std::vector<Copy, buffer::RecyclingAllocator<Copy>> copies_;
};

/// What is answered for a command that may or may not have taken effect.
inline Reply unknown_outcome() {
  return Reply::of(Status::server_error, "the server failed; the outcome is unknown");
}

}  // namespace keyway::routing
