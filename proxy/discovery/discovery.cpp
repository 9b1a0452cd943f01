#include "proxy/discovery/discovery.hpp"

#include <algorithm>
#include <set>
#include <stdexcept>
#include <utility>

namespace keyway::discovery {

void Discovery::track(const config::Config& config) {
  std::set<std::string> entries;
  config::for_each_server(config, [&](const config::Pool& /*pool*/, const config::Server& server) {
    if (server.is_entry) entries.insert(server.name);
  });
  std::erase_if(lists_, [&](const auto& list) { return !entries.contains(list.first); });
  configured_.clear();
  track_also(config);
}

void Discovery::track_also(const config::Config& config) {
  std::set<std::string> entries;
  config::for_each_server(config, [&](const config::Pool& pool, const config::Server& server) {
    if (!server.is_entry) {
      configured_.push_back({server.address, server.ips, pool.resolve_interval});
    } else if (entries.insert(server.name).second) {
      lists_[server.name].configure(server, pool);
    } else {
      lists_[server.name].ask_at_least_every(pool.resolve_interval);
    }
  });
  update_addresses();
  tick();
}

void Discovery::tick() {
  const io::TimePoint now = io::Clock::now();
  for (auto& [entry, list] : lists_) {
    if (ServerList::Query query = list.take_due_query(addresses_, now)) {
      resolver_.look_up(std::move(query), std::bind_front(&Discovery::on_answer, this, entry));
    }
  }
  addresses_.tick();
}

bool Discovery::has_first_answers() const {
  const auto has_answer = [](const auto& list) { return list.second.has_first_answer(); };
  return std::ranges::all_of(lists_, has_answer) && addresses_.has_first_answers();
}

std::optional<std::string> Discovery::empty_entry_of(const config::Pool& pool) const {
  for (const config::Server& server : pool.servers) {
    if (server.is_entry && lists_.at(server.name).members().empty()) return server.name;
  }
  return std::nullopt;
}

config::Config Discovery::expand(config::Config config) const {
  return config::expand(std::move(config), [this](const config::Server& entry) {
    std::vector<config::ListedServer> servers;
    for (const Membership::Member& member : lists_.at(entry.name).members()) {
      // A server that joined before it could be reached would cost misses.
      if (!addresses_.awaits_first_answer(member.server.address()))
        servers.push_back(member.server);
    }
    return servers;
  });
}

bool Discovery::take_change() {
  changed_ |= addresses_.take_first_answer();
  return std::exchange(changed_, false);
}

std::shared_ptr<backend::ResolvedAddresses> Discovery::addresses_of(const config::Server& server) {
  // An entry that stands for no server yet must never turn into a second name for a real server.
  if (server.is_entry) return std::make_shared<backend::ResolvedAddresses>();
  return addresses_.follow(server.address);
}

void Discovery::on_answer(const std::string& entry, const Answer& answer) {
  const auto list = lists_.find(entry);
  if (list == lists_.end() || !list->second.take_answer(answer, addresses_, io::Clock::now()))
    return;
  changed_ = true;
  update_addresses();
}

void Discovery::update_addresses() {
  using enum AddressBook::Mention::Kind;
  std::vector<AddressBook::Mention> mentions = configured_;
  for (const auto& [entry, list] : lists_) {
    for (const auto& [server, missing_since] : list.members()) {
      mentions.push_back(
          {server.address(), server.ips, list.interval(), missing_since ? missing : listed});
    }
  }
  addresses_.track(mentions);
}

config::Config with_entries_expanded(config::Config config) {
  using namespace std::chrono_literals;
  std::map<std::string, ServerList> lists;
  config::for_each_server(config, [&](const config::Pool& pool, const config::Server& server) {
    if (server.is_entry && !lists.contains(server.name)) lists[server.name].configure(server, pool);
  });

  platform::ControlLoop loop;
  std::map<std::string, Answer> answers;
  for (const auto& [entry, list] : lists) {
    loop.resolver().look_up(list.query(),
                            [&slot = answers[entry]](Answer answer) { slot = std::move(answer); });
  }
  while (loop.is_resolving()) loop.run_for(5ms);
  for (const auto& [entry, answer] : answers) {
    if (!answer.error.empty())
      throw std::runtime_error(lists.at(entry).describe_failure(answer.error));
  }
  return config::expand(std::move(config), [&](const config::Server& entry) {
    return answers.at(entry.name).servers;
  });
}

}  // namespace keyway::discovery
