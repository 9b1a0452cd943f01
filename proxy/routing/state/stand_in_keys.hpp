#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>

#include "proxy/routing/state/memory_quota.hpp"
#include "proxy/routing/state/server_state.hpp"

namespace keyway::routing {

/// The keys of one pool that stand-ins hold. Any thread may use it.
///
/// A read goes to a stand-in only by a loan, so it never finds what an earlier outage left there.
/// A loan ends by moving into the stand-in's journal, which gets the copy purged.
class Loans {
 public:
  explicit Loans(std::shared_ptr<Budget> budget) : budget_(std::move(budget)) {}
  Loans(const Loans&) = delete;
  ~Loans();

  [[nodiscard]] std::size_t size() const { return size_.load(); }
  [[nodiscard]] bool has_room_for(std::string_view key) const {
    return budget_->has_room_for(Budget::cost_of(key));
  }
  /// Null if the key is not on loan.
  [[nodiscard]] const ServerState* holder(std::string_view key) const;

  /// Ends any loan of the key to another server.
  void grant(std::string_view key, std::shared_ptr<ServerState> holder, TimePoint until);
  void end(std::string_view key);

  /// Looks at up to `most` loans, going on from last time, and ends those that have run out or
  /// that `unneeded` picks.
  void recall(TimePoint now, std::size_t most,
              const std::function<bool(std::string_view key)>& unneeded);

 private:
  struct Loan {
    std::shared_ptr<ServerState> holder;
    TimePoint until;
  };
  using Table = std::map<std::string, Loan, std::less<>>;

  Table::iterator end_loan(Table::iterator loan);

  std::shared_ptr<Budget> budget_;
  std::atomic<std::size_t> size_{0};

  mutable std::mutex mutex_;
  Table loans_;
  std::string next_to_recall_;
};

}  // namespace keyway::routing
