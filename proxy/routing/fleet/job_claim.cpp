#include "proxy/routing/fleet/job_claim.hpp"

namespace keyway::routing {

bool JobClaim::is_vacant(const LocalServer& server) {
  const Marker* marker = markers_.marker_of(server);
  if (marker == nullptr || !markers_.of(server).is_news) return false;
  sightings_.forget_dropped_servers();
  Sighting& sighting = sightings_[server.plan->state];
  const Marker::Claim& claim = marker->*field_;
  if (sighting.claim != claim) sighting = {claim, context_.now()};
  return claim.holder == 0 || markers_.of(server).as_of - sighting.since >= kMaxClaimSilence;
}

Task<bool> JobClaim::take(PoolMember member) {
  const Marker::Claim seen = sightings_[member.server->plan->state].claim;
  const std::uint64_t holder = context_.new_id();
  const TimePoint began = context_.now();
  bool taken = false;
  const MarkerChange claim = [&](Marker& marker) {
    taken = marker.*field_ == seen;
    if (taken) marker.*field_ = {holder, seen.beat + 1};
  };
  const bool updated = co_await markers_.update(member, claim);
  if (!updated || !taken) co_return false;
  pool_ = member.pool->plan->id;
  server_ = member.server->plan->state;
  holder_ = holder;
  renewed_at_ = began;
  next_renewal_ = began + kClaimRenewal;
  co_return true;
}

void JobClaim::renew(const MarkerChange& progress) {
  if (!is_held() || context_.now() < next_renewal_) return;
  next_renewal_ = context_.now() + kClaimRenewal;
  context_.spawn(send_renewal(progress));
}

bool JobClaim::is_held() const {
  return holder_ != 0 && context_.now() - renewed_at_ < kMaxClaimSilence;
}

Task<bool> JobClaim::release(MarkerChange result, bool lingers) {
  const MarkerChange vacate = [&](Marker& marker) {
    result(marker);
    if (!lingers) (marker.*field_).holder = 0;
  };
  const bool applied = co_await change_if_held(vacate);
  holder_ = 0;
  server_.reset();
  co_return applied;
}

Task<bool> JobClaim::change_if_held(MarkerChange change) {
  const TopologyRef topology = context_.topology.get();
  const PoolMember member = topology->find(pool_, server_.get());
  const std::uint64_t holder = holder_;
  if (!member || holder == 0) co_return false;
  bool is_mine = false;
  const MarkerChange guarded = [&](Marker& marker) {
    is_mine = (marker.*field_).holder == holder;
    if (is_mine) change(marker);
  };
  const bool updated = co_await markers_.update(member, guarded);
  if (updated && !is_mine && holder_ == holder) holder_ = 0;
  co_return updated&& is_mine;
}

Task<> JobClaim::send_renewal(MarkerChange progress) {
  const TimePoint began = context_.now();
  const MarkerChange beat = [&](Marker& marker) {
    ++(marker.*field_).beat;
    if (progress) progress(marker);
  };
  const bool renewed = co_await change_if_held(beat);
  if (renewed) renewed_at_ = began;
}

}  // namespace keyway::routing
