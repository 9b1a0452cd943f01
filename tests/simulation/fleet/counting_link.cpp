#include "tests/simulation/fleet/counting_link.hpp"

#include <utility>

#include "tests/simulation/model/model_key_scan.hpp"

namespace keyway::simulation {
namespace {

std::int64_t& count_for(const Command& command, Requests& requests) {
  const std::string_view key = command.key.view();
  if (!protocol::has_key(command.verb)) return requests.other;
  if (!routing::is_keyways_own(key)) return requests.keys;
  if (key.find(":marker:") != std::string_view::npos) return requests.markers;
  return key.find(":log:") != std::string_view::npos ? requests.logs : requests.other;
}

}  // namespace

void CountingLink::send(routing::Call& call) {
  if (waiting_.empty())
    timeline_.after(transit(), [this] { execute(std::exchange(waiting_, {})); });
  waiting_.push_back(&call);
}

std::unique_ptr<routing::KeyScan> CountingLink::scan_keys(routing::KeyScan::OnKey on_key) {
  return ModelKeyScan::start(timeline_, transit(), [this, on_key = std::move(on_key)] {
    if (is_cut_()) return routing::KeyScan::State::failed;
    ++server_.requests.listings;
    server_.model.list(timeline_.now(), on_key);
    return routing::KeyScan::State::complete;
  });
}

void CountingLink::execute(const std::vector<routing::Call*>& batch) {
  const bool is_cut = is_cut_();
  if (!is_cut && std::exchange(crashes_seen_, server_.model.crashes) != server_.model.crashes) {
    state_->health.note_interruption();
  }
  for (routing::Call* call : batch) {
    if (!is_cut) ++count_for(*call->command, server_.requests);
    call->reply = is_cut ? Reply::of(Status::unsent, "refused")
                         : server_.model.execute(*call->command, timeline_.now());
  }
  timeline_.after(transit(), [batch] {
    for (routing::Call* call : batch) call->on_reply();
  });
}

}  // namespace keyway::simulation
