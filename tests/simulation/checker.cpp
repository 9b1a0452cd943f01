#include "tests/simulation/checker.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tests/simulation/limits.hpp"

namespace keyway::simulation {
namespace {

// Servers count in whole seconds, and a write may land a second late. Repair is held to less.
constexpr Time kLifetimeSlack = 5s;
constexpr std::int32_t kMaxShortTtl = 10;

bool has(const Content& content, const Request& amendment) {
  return std::ranges::count(content.amendments, amendment.id) > 0;
}

bool creates(const Request& request) {
  return request.stored() && (request.kind == Kind::add || request.kind == Kind::incr);
}

bool found_nothing(const Request& request) {
  const Status status = request.reply.status;
  return creates(request) || status == Status::not_found ||
         (status == Status::not_stored && request.kind != Kind::add);
}

class KeyChecker {
 public:
  KeyChecker(const Scenario& scenario, const History& history, int key, Tally& tally)
      : scenario_(scenario),
        history_(history),
        key_(key),
        tally_(tally),
        limits_(scenario, history, key) {}

  std::optional<Breach> run() {
    for (const Request* request : limits_.requests) {
      if (request->reply.never_came()) fail(*request, "was answered with no reply");
      if (request->seen.base != kNobody) check_hit(*request);
      if (request->kind == Kind::cas && request->reply.ok()) check_cas(*request);
      if (limits_.promises_presence()) check_presence(*request);
    }
    for (const Access* access : limits_.accesses) {
      const Command& command = access->command;
      // No client's add asks for a CAS value.
      if (command.verb == Verb::add && command.wants.cas && access->status == Status::ok) {
        check_repair(*access);
      }
    }
    return breach_;
  }

 private:
  void check_hit(const Request& reader) {
    const Request& base = history_.requests.at(reader.seen.base);
    std::vector<int> makers = reader.seen.amendments;
    makers.push_back(base.id);
    for (const int id : makers) {
      const Request& maker = history_.requests.at(id);
      const bool declined = maker.reply.has_result() && !maker.reply.ok();
      // `failover: miss` answers so for a set that every server may or may not have taken.
      const bool in_doubt = maker.kind == Kind::set && maker.missed.any();
      if (maker.key != key_ || precedes(reader, maker) || (declined && !in_doubt)) {
        fail(reader, "saw the work of " + describe(maker) + ", which had no effect");
      }
      if (std::ranges::count(makers, id) > 1) fail(reader, "saw " + describe(maker) + " twice");
    }
    const std::uint32_t flags = base.kind == Kind::incr ? 0 : base.id;
    if (reader.kind != Kind::incr && reader.reply.flags != flags) fail(reader, "saw wrong flags");
    check_lifetime(reader, base);
    if (limits_.promises_current(reader)) check_current(reader, reader.seen);
  }

  void check_current(const Request& reader, const Content& seen) {
    ++tally_[reader.at_rest              ? "values judged at rest"
             : scenario_.has_one_proxy() ? "values judged in one proxy"
             : scenario_.versioned()     ? "values judged across versioned proxies"
                                         : "values judged across plain proxies"];
    const Request& base = history_.requests[seen.base];
    for (const Request* write : limits_.requests) {
      if (!precedes(*write, reader) || !precedes(base, *write)) continue;
      if (write->stored() || (write->removes() && write->reply.has_result())) {
        fail(reader,
             fmt::format("saw the value of #{}, which {} had replaced", base.id, describe(*write)),
             limits_.on_old_value(seen, *write, reader));
      } else if (write->amended() && !has(seen, *write)) {
        const char* limit = limits_.on_old_value(seen, *write, reader);
        fail(reader, "saw a value without " + describe(*write),
             limit != nullptr ? limit : limits_.on_lost_write(*write, reader));
      }
    }
  }

  void check_lifetime(const Request& reader, const Request& base) {
    const Time left = std::chrono::seconds(std::max(reader.reply.ttl, 0));
    const auto allows = [&](const Request* other) {
      const bool touches = other->kind == Kind::touch || other->kind == Kind::gat;
      if (other != &base && (!touches || precedes(reader, *other))) return false;
      return other->ttl == 0 ||
             reader.start + left <= other->end + std::chrono::seconds(other->ttl) + kLifetimeSlack;
    };
    if (std::ranges::none_of(limits_.requests, allows)) fail(reader, "saw a stretched lifetime");
  }

  void check_cas(const Request& cas) {
    ++tally_["successful cas"];
    const Request& gets = history_.requests[cas.token_from];
    if (!scenario_.versioned()) {
      const int issuer = static_cast<int>(gets.reply.idle_seconds);
      const int primary = static_cast<int>(cas.reply.idle_seconds);
      if (issuer != primary) ++tally_["successful cas with another copy's token"];
      const auto restarts_issuer = [&](const Incident& incident) {
        const bool restarts = incident.fault == Fault::crash || incident.fault == Fault::restart;
        return restarts && incident.server == issuer && gets.start < incident.start &&
               incident.start < cas.end;
      };
      // It counts from 1 again, as it would without a proxy.
      if (std::ranges::any_of(history_.incidents, restarts_issuer)) return;
    }
    if (limits_.promises_current(cas)) check_current(cas, gets.seen);
    if (!limits_.promises_presence()) return;
    for (const Request* other : limits_.requests) {
      if (other->kind == Kind::cas && other->reply.ok() && other->id < cas.id &&
          other->token_from == cas.token_from) {
        fail(cas, "won as well as " + describe(*other), limits_.on_lost_write(*other, cas));
      }
    }
  }

  /// A key that was stored is there until it is removed. So a lock has one winner, a counter
  /// continues, and a resize gives no miss.
  void check_presence(const Request& request) {
    if (request.key == kNoKey || request.kind == Kind::set || request.kind == Kind::peek) return;
    const bool stops = scenario_.pool().on_miss == config::OnMiss::stop && request.only_reads();
    if (stops && !scenario_.versioned() && (scenario_.victims.any() || scenario_.resizes)) return;
    const Request* proof = nullptr;
    for (const Request* write : limits_.requests) {
      const bool rivals = write->id < request.id && creates(*write) && creates(request);
      if (write->stored() && (rivals || precedes(*write, request)) &&
          !may_be_removed(*write, request)) {
        proof = write;
      }
    }
    if (proof == nullptr) return;
    ++tally_[request.kind == Kind::add    ? "adds judged on a held key"
             : request.kind == Kind::incr ? "increments judged on a live counter"
             : scenario_.full             ? "keys judged present on full servers"
             : scenario_.resizes          ? "keys judged present in a resize"
                                          : "keys judged present"];
    if (!found_nothing(request)) return;
    const char* limit = limits_.on_hasty_miss(request);
    if (limit == nullptr) limit = limits_.on_lost_write(*proof, request);
    fail(request, "did not find what " + describe(*proof) + " had stored",
         limit != nullptr ? limit : limits_.on_unread_newcomer(*proof, request));
  }

  [[nodiscard]] bool may_be_removed(const Request& write, const Request& later) const {
    return std::ranges::any_of(limits_.requests, [&](const Request* other) {
      const bool shortens = other->ttl > 0 && other->ttl <= kMaxShortTtl;
      const bool before_both = precedes(*other, write) && precedes(*other, later);
      const bool after_both = precedes(write, *other) && precedes(later, *other);
      const bool ends_it =
          other == &later ? shortens && creates(later) : other->removes() || shortens;
      const bool is_itself_after = other == &later && precedes(write, later);
      return ends_it && !before_both && !after_both && !is_itself_after;
    });
  }

  /// The new copy must end no later than its source, but for the time that it was under way.
  void check_repair(const Access& repair) {
    ++tally_["repairs judged"];
    const bool faithful = std::ranges::any_of(limits_.accesses, [&](const Access* fetch) {
      const ModelServer::Item& source = fetch->item;
      return fetch->proxy == repair.proxy && fetch->time < repair.time &&
             fetch->command.verb == Verb::get && fetch->command.wants.ttl &&
             source.value.view().data() == repair.item.value.view().data() &&
             source.flags == repair.item.flags &&
             repair.item.deadline - (repair.time - fetch->time) <= source.deadline;
    });
    if (faithful || repair.item.cas == 0 || breach_) return;
    breach_ = {key_, repair.time, "a repair changed flags or stretched a lifetime"};
  }

  void fail(const Request& request, const std::string& what, const char* limit = nullptr) {
    if (limit != nullptr) {
      ++tally_[fmt::format("excused: {}", limit)];
    } else if (!breach_) {
      breach_ = {key_, request.end, describe(request) + " " + what};
    }
  }

  const Scenario& scenario_;
  const History& history_;
  int key_;
  Tally& tally_;
  Limits limits_;
  std::optional<Breach> breach_;
};

}  // namespace

std::optional<Breach> check(const Scenario& scenario, const History& history, Tally& tally) {
  for (int key = 0; key < kKeys; ++key) {
    if (auto breach = KeyChecker(scenario, history, key, tally).run()) return breach;
  }
  return std::nullopt;
}

}  // namespace keyway::simulation
