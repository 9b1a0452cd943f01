#include "tests/simulation/model/model_server.hpp"

#include <string>
#include <utility>

#include <fmt/core.h>

#include "proxy/protocol/wire/words.hpp"
#include "proxy/routing/format/fleet_keys.hpp"

namespace keyway::simulation {

Reply ModelServer::execute(const Command& command, Time now) {
  if (command.verb == Verb::flush) {
    items_.clear();
    ++flushes;
  }
  if (command.verb == Verb::stats) return stats();
  if (!protocol::has_key(command.verb)) return {};

  const auto found = items_.find(command.key.view());
  std::optional<Item> item;
  if (found != items_.end() && found->second.deadline > now) item = std::move(found->second);
  Reply reply = execute_on(command, item, now);
  if (found == items_.end()) {
    if (item) items_.emplace(command.key.view(), std::move(*item));
  } else if (item) {
    found->second = std::move(*item);
  } else {
    items_.erase(found);
  }
  return reply;
}

Reply ModelServer::execute_on(const Command& command, std::optional<Item>& item, Time now) {
  Reply reply = Reply::of(change(command, item, now));
  if (!reply.ok() || !item) return reply;
  if (has_lru && !routing::is_keyways_own(command.key.view())) note_use(command, *item);
  if (command.wants.cas) reply.cas = item->cas;
  if (command.wants.ttl && item->deadline != kNever) {
    reply.ttl = static_cast<std::int32_t>((item->deadline - last_tick(now)) / 1s);
  }
  if (command.verb == Verb::get) reply.flags = item->flags;
  if (command.verb == Verb::get && command.wants.value) reply.value = item->value;
  if (command.verb == Verb::incr) reply.number = std::stoull(std::string(item->value.view()));
  return reply;
}

const ModelServer::Item* ModelServer::find(std::string_view key, Time now) const {
  const auto found = items_.find(key);
  return found != items_.end() && found->second.deadline > now ? &found->second : nullptr;
}

void ModelServer::list(Time now, const routing::KeyScan::OnKey& on_key) const {
  for (const auto& [key, item] : items_) {
    if (item.deadline > now) on_key(key, item.cas);
  }
}

std::vector<std::string> ModelServer::store_other(Time now) {
  std::erase_if(lru_, [&](const auto& key) { return !key.empty() && find(key, now) == nullptr; });
  lru_.emplace_back();
  std::vector<std::string> evicted;
  while (lru_.size() > kCapacity) {
    const std::string key = lru_.front();
    lru_.pop_front();
    if (key.empty()) continue;
    if (std::exchange(items_.at(key).active, false)) {
      lru_.push_back(key);
    } else {
      items_.erase(key);
      evicted.push_back(key);
    }
  }
  return evicted;
}

Reply ModelServer::stats() const {
  const std::string lines = fmt::format(
      "STAT pid {}\r\nSTAT time {}\r\nSTAT uptime 0\r\nSTAT version 1.6.18\r\n", id, 1 + crashes);
  return {.value = Bytes::copy_of(lines)};
}

void ModelServer::note_use(const Command& command, Item& item) {
  if (command.verb != Verb::get && command.verb != Verb::touch) {
    std::erase(lru_, command.key.view());
    lru_.emplace_back(command.key.view());
  } else if (!command.no_bump) {
    item.active |= std::exchange(item.fetched, true);
  }
}

void ModelServer::crash() {
  running = false;
  ++crashes;
  lru_.clear();
  items_.clear();
  last_cas_ = 0;
}

Time ModelServer::deadline_for(std::int32_t ttl, Time now) const {
  return ttl == 0 ? kNever : last_tick(now) + std::chrono::seconds(ttl);
}

Status ModelServer::change(const Command& command, std::optional<Item>& item, Time now) {
  if (protocol::carries_value(command.verb) && out_of_memory) {
    if (command.verb == Verb::set && !command.cas) item.reset();
    return Status::server_error;
  }
  if (command.cas && !item) return Status::not_found;
  if (command.cas && *command.cas != item->cas) return Status::exists;
  if (protocol::carries_value(command.verb)) return store(command, item, now);
  if (command.verb == Verb::incr) return count(command, item, now);
  if (!item) return Status::not_found;
  if (command.ttl) item->deadline = deadline_for(*command.ttl, now);
  if (command.verb == Verb::remove) item.reset();
  return Status::ok;
}

Status ModelServer::store(const Command& command, std::optional<Item>& item, Time now) {
  const bool allowed = command.verb == Verb::set || (command.verb == Verb::add) == !item;
  if (!allowed) return Status::not_stored;
  if (command.verb == Verb::append && item) {
    item->value = Bytes::join({item->value.view(), command.value.view()});
    item->cas = ++last_cas_;
  } else {
    item = {command.value, command.flags, deadline_for(command.ttl.value_or(0), now), ++last_cas_};
  }
  return Status::ok;
}

Status ModelServer::count(const Command& command, std::optional<Item>& item, Time now) {
  std::uint64_t number = command.initial;
  if (item) {
    const auto old = protocol::lenient_unsigned(item->value.view());
    if (!old) return Status::not_numeric;
    number = *old + command.delta;
  } else if (command.vivify) {
    item = {.deadline = deadline_for(*command.vivify, now)};
  } else {
    return Status::not_found;
  }
  item->value = Bytes::copy_of(std::to_string(number));
  item->cas = ++last_cas_;
  return Status::ok;
}

}  // namespace keyway::simulation
