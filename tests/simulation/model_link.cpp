#include "tests/simulation/model_link.hpp"

#include <algorithm>
#include <utility>

#include <fmt/core.h>

#include "tests/simulation/model/model_key_scan.hpp"
#include "tests/simulation/proxy.hpp"

namespace keyway::simulation {
namespace {

bool is_simple_get(const routing::Call* call) {
  const Command& command = *call->command;
  return command.only_reads() && command.wants.value && !command.wants.ttl;
}

}  // namespace

struct ModelLink::Batch {
  struct Entry {
    routing::Call* call;
    Command command;  ///< A copy, as it may land after the call is gone.
    int key;
  };

  std::vector<Entry> entries;
  std::optional<int> connected_at;
  std::size_t executed = 0;
  std::size_t answered = 0;
  Time sent{};
  Time last_arrival{};
  Time given_up = kNever;
  bool reply_lost = false;

  [[nodiscard]] bool finished() const { return answered == entries.size(); }
};

ModelLink::ModelLink(World& world, int proxy, int server,
                     std::shared_ptr<routing::ServerState> state, bool carries_traffic)
    : world_(world),
      proxy_(proxy),
      server_(server),
      state_(std::move(state)),
      carries_traffic_(carries_traffic) {}

void ModelLink::send(routing::Call& call) {
  if (waiting_.empty()) world_.timeline.after({}, [this] { flush(); });
  waiting_.push_back(&call);
}

std::unique_ptr<routing::KeyScan> ModelLink::scan_keys(routing::KeyScan::OnKey on_key) {
  using State = routing::KeyScan::State;
  return ModelKeyScan::start(world_.timeline, transit(), [this, on_key = std::move(on_key)] {
    const ModelServer& server = world_.servers[server_];
    if (!server.running || path().cut > 0 || path().deaf > 0) return State::failed;
    if (world_.random.one_in(5)) return State::busy;
    server.list(world_.now(), on_key);
    ++world_.scans;
    return State::complete;
  });
}

void ModelLink::abort() {
  for (const BatchRef& batch : std::exchange(in_flight_, {})) fail(*batch, Status::timed_out);
}

void ModelLink::flush() {
  const auto batch = std::make_shared<Batch>();
  batch->sent = world_.now();
  std::stable_partition(waiting_.begin(), waiting_.end(), std::not_fn(is_simple_get));
  for (routing::Call* call : waiting_) {
    const int key = History::key_named(call->command->key.view());
    batch->entries.push_back({call, *call->command, key});
    batch->entries.back().command.key = Bytes::copy_of(call->command->key.view());
  }
  waiting_.clear();
  if (proxy().dead()) return fail(*batch, Status::unsent);

  std::erase_if(in_flight_, [](const BatchRef& other) { return other->finished(); });
  in_flight_.push_back(batch);
  // Large values ahead of a batch restart its time-out.
  const bool is_behind_bulk = path().slow > 0 && carries_traffic_ && world_.random.one_in(2);
  world_.timeline.after(world_.scenario.pool().timeout * (is_behind_bulk ? 5 : 1),
                        [this, batch] { fail(*batch, Status::timed_out); });
  if (path().cut > 0) return;
  batch->connected_at = connected_at_;
  world_.timeline.after(
      transit(), [this, batch] { batch->connected_at ? execute_next(batch) : connect(batch); });
}

void ModelLink::connect(const BatchRef& batch) {
  const ModelServer& server = world_.servers[server_];
  if (batch->finished() || path().deaf > 0) return;
  if (!server.running) return fail(*batch, Status::unsent);
  batch->connected_at = connected_at_ = server.crashes;
  world_.timeline.after(transit(), [this, batch] { execute_next(batch); });
}

void ModelLink::execute_next(const BatchRef& batch) {
  if (world_.now() - routing::kMaxLandingDelay >= batch->given_up) return;
  const auto is_reset = [this] { return path().resetting > 0 && world_.random.one_in(5); };
  if (batch->connected_at != world_.servers[server_].crashes || is_reset()) {
    return respond(batch, std::nullopt);
  }
  const Batch::Entry& entry = batch->entries[batch->executed++];
  const bool writes = entry.key != kNoKey && !entry.command.only_reads();
  world_.late_writes += writes && batch->finished() ? 1 : 0;
  Reply reply = run_on_server(entry.command, entry.key);
  if (is_reset()) return respond(batch, std::nullopt);
  respond(batch, std::move(reply));
  if (batch->executed == batch->entries.size()) return;
  world_.timeline.after(world_.random.between(1us, 40us), [this, batch] { execute_next(batch); });
}

/// With no reply, the connection closes.
void ModelLink::respond(const BatchRef& batch, std::optional<Reply> reply) {
  batch->reply_lost |= path().cut > 0 || path().deaf > 0;
  if (batch->reply_lost) return;
  batch->last_arrival = std::max(batch->last_arrival, world_.now() + transit());
  world_.timeline.at(batch->last_arrival, [this, batch, reply = std::move(reply)] {
    if (batch->finished()) return;
    if (!reply) return fail(*batch, Status::closed);
    routing::Call& call = *batch->entries[batch->answered++].call;
    state_->counters.front().latency.record(world_.now() - batch->sent);
    call.reply = *reply;
    call.on_reply();
  });
}

void ModelLink::fail(Batch& batch, Status status) {
  if (batch.finished()) return;
  batch.given_up = world_.now();
  if (!batch.connected_at && !connected_at_) status = Status::unsent;
  connected_at_.reset();
  if (status != Status::unsent) state_->health.note_interruption();
  if (status != Status::closed && carries_traffic_) {
    state_->health.note_traffic_failure(proxy().now(), "no reply");
  }
  while (!batch.finished()) {
    routing::Call& call = *batch.entries[batch.answered++].call;
    call.reply = Reply::of(status, "no reply");
    call.on_reply();
  }
}

Reply ModelLink::run_on_server(const Command& command, int key) {
  ModelServer& server = world_.servers[server_];
  Reply reply = server.execute(command, world_.now());
  // Routing hands this field on untouched, so it can tell the checker who issued a CAS token.
  reply.idle_seconds = server_;
  if (key == kNoKey && command.verb != Verb::flush) {
    if (world_.tells_records) note_record_write(command, reply);
    return reply;
  }

  Access access{world_.now(), server_, proxy_, key, command, reply.status};
  if (const auto* item = key == kNoKey ? nullptr : server.find(command.key.view(), world_.now())) {
    access.item = *item;
    access.owed_by_another = std::ranges::any_of(world_.proxies, [&](const auto& other) {
      return other.get() != &proxy() &&
             (other->owes(key)[server_] || other->has_on_stand_in(key, server_));
    });
  }
  world_.history.accesses.push_back(std::move(access));
  return reply;
}

void ModelLink::note_record_write(const Command& command, const Reply& reply) {
  const bool reads = command.verb == Verb::get || command.verb == Verb::touch ||
                     (command.verb == Verb::incr && command.delta == 0);
  if (reads || !command.key.view().starts_with(routing::kFleetPrefix)) return;
  std::string what = fmt::format(
      "p{} on s{}: {} {} -> {}", proxy_, server_, protocol::name_of(command.verb),
      command.key.view().substr(routing::kFleetPrefix.size()), reply.ok() ? "ok" : "failed");
  if (const auto marker = routing::decode_marker(command.value.view())) {
    for (const auto& log : marker->logs) {
      what += fmt::format(" {}log {:016x} for {:04x}", log.suspected ? "suspected " : "", log.id,
                          log.target >> 48);
    }
    for (const auto& layout : marker->layouts) {
      what +=
          fmt::format(" layout {:04x} in state {}", routing::layout_id(layout.description) >> 48,
                      static_cast<int>(layout.state));
    }
  }
  if (command.verb == Verb::incr) what += fmt::format(" {:x}", reply.number);
  world_.history.record_writes.push_back({world_.now(), world_.now(), std::move(what)});
}

Time ModelLink::transit() {
  Random& random = world_.random;
  if (path().slow > 0) return random.between(1ms, random.pick<Time>({20ms, 60ms, 150ms, 1100ms}));
  const Time lag = path().lagging > 0 ? path().lag : Time{};
  return lag + random.between(30us, random.one_in(8) ? 4000us : 300us);
}

const Path& ModelLink::path() const { return proxy().machine().paths[server_]; }

}  // namespace keyway::simulation
