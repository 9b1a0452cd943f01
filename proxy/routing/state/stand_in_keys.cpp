#include "proxy/routing/state/stand_in_keys.hpp"

namespace keyway::routing {

Loans::~Loans() {
  for (const auto& [key, loan] : loans_) budget_->refund(Budget::cost_of(key));
}

const ServerState* Loans::holder(std::string_view key) const {
  if (size() == 0) return nullptr;
  const std::lock_guard lock(mutex_);
  const auto found = loans_.find(key);
  return found == loans_.end() ? nullptr : found->second.holder.get();
}

void Loans::grant(std::string_view key, std::shared_ptr<ServerState> holder, TimePoint until) {
  const std::lock_guard lock(mutex_);
  if (const auto found = loans_.find(key); found != loans_.end()) {
    if (found->second.holder == holder) {
      found->second.until = until;
      return;
    }
    end_loan(found);
  }
  loans_.emplace(key, Loan{std::move(holder), until});
  budget_->spend(Budget::cost_of(key));
  size_.store(loans_.size());
}

void Loans::end(std::string_view key) {
  if (size() == 0) return;
  const std::lock_guard lock(mutex_);
  if (const auto found = loans_.find(key); found != loans_.end()) end_loan(found);
}

void Loans::recall(TimePoint now, std::size_t most,
                   const std::function<bool(std::string_view key)>& unneeded) {
  if (size() == 0) return;
  const std::lock_guard lock(mutex_);
  auto loan = most >= loans_.size() ? loans_.begin() : loans_.lower_bound(next_to_recall_);
  for (; most > 0 && loan != loans_.end(); --most) {
    loan = loan->second.until <= now || unneeded(loan->first) ? end_loan(loan) : std::next(loan);
  }
  next_to_recall_ = loan == loans_.end() ? "" : loan->first;
}

Loans::Table::iterator Loans::end_loan(Table::iterator loan) {
  loan->second.holder->journal.record(loan->first, {}, Journal::kAnyVersion);
  budget_->refund(Budget::cost_of(loan->first));
  const auto next = loans_.erase(loan);
  size_.store(loans_.size());
  return next;
}

}  // namespace keyway::routing
