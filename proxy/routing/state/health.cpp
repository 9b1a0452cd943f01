#include "proxy/routing/state/health.hpp"

#include <algorithm>

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

// A first outage may end at once. Each outage that follows soon after lasts twice as long.
constexpr Duration kFirstHold = 1s;
constexpr Duration kMaxHold = 30s;
constexpr Duration kForgivenAfter = 60s;

constexpr Duration kComplaintLifetime = 90s;
// Each new complaint is logged, so two complaints may not take turns more quickly than this.
constexpr Duration kMinComplaint = 10s;

}  // namespace

void Health::configure(const config::HealthCheck& rules, Duration timeout) {
  const std::lock_guard lock(mutex_);
  rules_ = rules;
  timeout_ = timeout;
}

void Health::note_probe_success(TimePoint now) {
  const std::lock_guard lock(mutex_);
  snapshot_.answering = true;
  if (now - complaint_repeated_ > kComplaintLifetime) snapshot_.complaint.clear();
  bad_probes_ = 0;
  good_probes_ = std::min(good_probes_ + 1, rules_.successes);
  if (snapshot_.state == HealthState::up) snapshot_.reason = "answers probes";
  if (now >= held_until_) end_hold(now);
}

void Health::note_probe_failure(TimePoint now, std::string_view reason) {
  const std::lock_guard lock(mutex_);
  snapshot_.answering = false;
  good_probes_ = 0;
  if (++bad_probes_ >= rules_.failures) go_down(now, reason);
}

void Health::note_traffic_failure(TimePoint now, std::string_view reason) {
  const std::lock_guard lock(mutex_);
  // Failures lapse with time, so that the requests which succeed need not touch shared memory.
  if (now - last_traffic_failure_ > 2 * (timeout_ + rules_.interval)) traffic_failures_ = 0;
  last_traffic_failure_ = now;
  if (++traffic_failures_ >= rules_.failures) go_down(now, reason);
}

void Health::note_complaint(TimePoint now, std::string_view complaint) {
  const std::lock_guard lock(mutex_);
  if (snapshot_.complaint != complaint) {
    if (!snapshot_.complaint.empty() && now - complaint_began_ < kMinComplaint) return;
    snapshot_.complaint = complaint;
    complaint_began_ = now;
  }
  complaint_repeated_ = now;
}

void Health::end_complaint() {
  const std::lock_guard lock(mutex_);
  snapshot_.complaint.clear();
}

void Health::note_refused_connection(TimePoint now, std::string_view reason) {
  note_complaint(now, "refuses a further connection: " + std::string(reason));
  const std::lock_guard lock(mutex_);
  connection_refused_ = std::max(connection_refused_, now);
}

bool Health::refused_connection_since(TimePoint time) const {
  const std::lock_guard lock(mutex_);
  return connection_refused_ >= time;
}

void Health::finish_settling(TimePoint now, bool at_once) {
  const std::lock_guard lock(mutex_);
  if (snapshot_.state != HealthState::settling) return;
  if (!at_once && now < snapshot_.since + rules_.settle) return;
  note_interruption();
  change_to(HealthState::up, now, "answers probes");
}

void Health::waive_hold(TimePoint now) {
  const std::lock_guard lock(mutex_);
  end_hold(now);
}

void Health::set_slowness(std::string reason) {
  const std::lock_guard lock(mutex_);
  slow_.store(!reason.empty());
  snapshot_.slowness = std::move(reason);
}

Health::Snapshot Health::snapshot() const {
  const std::lock_guard lock(mutex_);
  return snapshot_;
}

void Health::end_hold(TimePoint now) {
  if (snapshot_.state != HealthState::down || good_probes_ < rules_.successes) return;
  change_to(HealthState::settling, now, "answers probes again");
}

void Health::go_down(TimePoint now, std::string_view reason) {
  if (snapshot_.state == HealthState::down) return;
  if (now - snapshot_.since >= kForgivenAfter) next_hold_ = {};
  held_until_ = now + next_hold_;
  next_hold_ = std::clamp(2 * next_hold_, kFirstHold, kMaxHold);
  good_probes_ = 0;
  snapshot_.answering = false;
  ++snapshot_.outages;
  snapshot_.went_down = now;
  change_to(HealthState::down, now, reason);
}

void Health::change_to(HealthState state, TimePoint now, std::string_view reason) {
  snapshot_.state = state;
  snapshot_.reason = reason;
  snapshot_.since = now;
  ++snapshot_.changes;
  traffic_failures_ = 0;
  state_.store(state);
}

}  // namespace keyway::routing
