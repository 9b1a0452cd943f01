#include "tests/simulation/workload.hpp"

#include "tests/simulation/proxy.hpp"

namespace keyway::simulation {
namespace {

using enum Kind;

constexpr std::int32_t kLongTtl = 1000;
constexpr int kHotSpells = 2;
constexpr int kReadsInHotSpell = 48;

Verb verb_for(Kind kind) {
  static constexpr std::array kVerbs = {Verb::get,    Verb::get,  Verb::get,     Verb::touch,
                                        Verb::set,    Verb::add,  Verb::replace, Verb::set,
                                        Verb::append, Verb::incr, Verb::remove,  Verb::flush};
  return kVerbs.at(static_cast<std::size_t>(kind));
}

std::vector<int> owners_of(const World& world, int key) {
  const routing::PoolPlan& plan = world.machines.front().proxy->plan();
  std::vector<int> owners;
  for (const auto owner : plan.placement->owners(History::name_of_key(key))) {
    owners.push_back(index_of(plan.servers[owner].settings));
  }
  return owners;
}

ServerSet covered_servers(const routing::PoolPlan& plan) {
  ServerSet covered;
  for (const routing::ServerPlan& server : plan.servers) {
    covered[index_of(server.settings)] = server.state->journal.is_covered_by_fleet();
  }
  return covered;
}

}  // namespace

Workload::Pending::Pending(Workload& workload, Request& request, Command asked)
    : workload_(workload), request_(request), asked_(std::move(asked)) {
  command = &asked_;
}

void Workload::Pending::on_done() {
  World& world = workload_.world_;
  const Proxy& proxy = *world.proxies[request_.proxy];
  --workload_.unanswered_;
  if (request_.key != kNoKey) request_.missed = proxy.owes(request_.key);
  // Its client never hears, and nobody is left to keep it from landing late.
  request_.end = proxy.dead() ? world.now() + 1s : world.now();
  request_.answered = request_.end;
  if (proxy.dead()) return;
  request_.met_slow_server |= proxy.sees_slow_server();
  if (request_.kind == set || request_.kind == remove) await_laggards();

  request_.reply = reply;
  if (!reply.ok()) return;
  if (asked_.verb == Verb::get) request_.seen = world.history.content_of(request_.key, reply.value);
  if (request_.kind == incr) {
    const Bytes digits = Bytes::copy_of(std::to_string(reply.number));
    request_.seen = world.history.content_of(request_.key, digits);
  }
  if (request_.kind == gets) workload_.last_gets_[request_.key] = request_.id;
}

/// With `write_wait: first`, a write ends for other proxies when every owner has it or is logged.
void Workload::Pending::await_laggards() {
  World& world = workload_.world_;
  const Proxy& proxy = *world.proxies[request_.proxy];
  const bool was_lagging = request_.end == kNever;
  if (proxy.dead()) {
    // The write is lost on the owner that lagged, as one that was never answered may be.
    request_.reply = Reply::of(Status::server_error);
    request_.end = request_.answered = world.now() + 1s;
  } else if (proxy.has_laggard(asked_.key.view())) {
    workload_.unanswered_ += was_lagging ? 0 : 1;
    world.early_answers += was_lagging ? 0 : 1;
    request_.end = kNever;
    return world.timeline.after(1ms, [this] { await_laggards(); });
  } else if (was_lagging) {
    request_.missed |= proxy.owes(request_.key);
    request_.end =
        world.now() + (request_.missed.any() ? 3 * world.scenario.pool().timeout : Time{});
  }
  workload_.unanswered_ -= was_lagging ? 1 : 0;
}

void Workload::preload() {
  for (int key = 0; key < kKeys; ++key) {
    if (world_.random.one_in(3)) continue;
    Request& request =
        world_.history.add({.kind = set, .key = key, .answered = {}, .end = {}, .reply = {}});
    const Command command = command_for(request);
    for (const int owner : owners_of(world_, key)) world_.servers[owner].execute(command, {});
  }
}

void Workload::plan_burst(Time time, int key) {
  Random& random = world_.random;
  const Time span = random.pick<Time>({300us, 2ms, 10ms, 150ms});
  const int pipelining_client = random.one_in(5) ? random.below(kClients) : kNobody;
  for (int left = random.between(1, 5); left > 0; --left) {
    const int client = pipelining_client != kNobody ? pipelining_client : random.below(kClients);
    world_.timeline.at(time + random.between({}, span),
                       [this, key, client] { send(choose_kind(key), key, client); });
  }
}

void Workload::plan_tours(Time time, Time span) {
  for (int visit = 0; visit * 50ms < span; ++visit) {
    const int client = world_.random.below(kClients);
    world_.timeline.at(time + visit * 50ms, [=, this] { send(get, visit % kKeys, client); });
  }
}

void Workload::plan_hot_reads() {
  int visit = 0;
  for (Time time = 1ms; time < kBusyTime; time += 70ms, ++visit) {
    const int client = world_.random.below(kClients);
    world_.timeline.at(time, [=, this] { send(get, visit % kHotKeys, client); });
  }
}

void Workload::plan_hot_spells() {
  Random& random = world_.random;
  for (int spell = 0; spell < kHotSpells; ++spell) {
    const Time start = random.between(1ms, kBusyTime - 100ms);
    const int key = random.below(kKeys);
    const int client = random.below(kClients);
    for (int read = 0; read < kReadsInHotSpell; ++read) {
      world_.timeline.at(start + read * 500us, [=, this] { send(get, key, client); });
    }
    plan_burst(start + 18ms, key);
  }
}

void Workload::audit() {
  auditing_ = true;
  const auto read_all = [this] {
    for (int key = 0; key < kKeys; ++key) {
      if (!world_.scenario.versioned()) peek_at_owners(key);
      for (int client = 0; client < world_.scenario.proxies; ++client) send(get, key, client);
    }
    world_.timeline.run_for(100ms);
  };
  read_all();
  for (int key = 0; key < kKeys; ++key) send(set, key, world_.random.below(kClients));
  world_.timeline.run_for(100ms);
  read_all();
}

void Workload::send(Kind kind, int key, int client) {
  const Scenario& scenario = world_.scenario;
  Proxy& proxy = *world_.machines[client % scenario.proxies].proxy;
  Request& request = world_.history.add({.kind = kind,
                                         .key = kind == flush ? kNoKey : key,
                                         .client = client,
                                         .proxy = proxy.id(),
                                         .at_rest = auditing_,
                                         .degraded = !proxy.sees_all_up(),
                                         .met_slow_server = proxy.sees_slow_server(),
                                         .has_one_server = proxy.plan().current_servers() == 1,
                                         .covered = covered_servers(proxy.plan()),
                                         .start = world_.now()});
  ++unanswered_;
  proxy.submit(pending_.emplace_back(*this, request, command_for(request)),
               client / scenario.proxies % scenario.threads, client);
}

Kind Workload::choose_kind(int key) {
  Random& random = world_.random;
  if (world_.scenario.flushes && random.one_in(60)) return flush;
  if (History::is_lock(key)) return random.pick({add, add, add, get, get, remove});
  if (History::is_counter(key)) {
    const Kind kind = random.one_in(6) ? random.pick({set, add, add, remove, touch})
                                       : random.pick({incr, incr, get});
    return kind == incr && !world_.history.has_delta_for(key) ? get : kind;
  }
  const Kind kind = random.one_in(5) ? random.pick({gat, touch, add, replace})
                                     : random.pick({get, get, gets, set, remove, cas, append});
  return kind == cas && last_gets_[key] == kNobody ? gets : kind;
}

Command Workload::command_for(Request& request) {
  Random& random = world_.random;
  Command command{.verb = verb_for(request.kind)};
  if (request.kind == flush) return command;
  command.key = Bytes::copy_of(History::name_of_key(request.key));
  command.wants.cas = request.kind == gets;
  command.wants.ttl = request.kind == get && random.one_in(2);
  if (request.kind >= gat && request.kind <= cas) {
    const bool brief = world_.scenario.short_lifetimes && random.one_in(2);
    request.ttl = brief ? random.between(1, 4) : random.pick({0, kLongTtl, 2 * kLongTtl});
    command.ttl = request.ttl;
  }
  if (protocol::carries_value(command.verb)) {
    command.value = Bytes::copy_of(History::value_for(request));
    command.flags = request.id;
  }
  if (request.kind == cas) {
    request.token_from = last_gets_[request.key];
    command.cas = world_.history.requests[request.token_from].reply.cas;
  }
  if (request.kind == incr) {
    command.delta = world_.history.delta_for(request);
    command.initial = History::first_count(request);
    if (random.one_in(3)) command.vivify = 0;
  }
  return command;
}

void Workload::peek_at_owners(int key) {
  const Time now = world_.now();
  for (const int owner : owners_of(world_, key)) {
    const ModelServer::Item* item = world_.servers[owner].find(History::name_of_key(key), now);
    if (item == nullptr) continue;
    world_.history.add({.kind = peek,
                        .key = key,
                        .at_rest = true,
                        .start = now,
                        .answered = now,
                        .end = now,
                        .reply = {.flags = item->flags},
                        .seen = world_.history.content_of(key, item->value)});
  }
}

}  // namespace keyway::simulation
