#include "config/schema/listeners.hpp"

#include <charconv>
#include <utility>

#include <fmt/core.h>

#include "config/document/values.hpp"
#include "config/schema/address.hpp"
#include "config/schema/auth.hpp"
#include "config/schema/tls.hpp"
#include "config/text/strings.hpp"

namespace keyway::config {
namespace {

void refuse_overlap(const Field& field, const Address& address, std::span<const Listener> taken) {
  if (address.host.empty()) return;
  for (const Listener& listener : taken) {
    if (!overlap(address, listener.address)) continue;
    field.fail(fmt::format("{} is taken by the listener on {}; give each its own port or path",
                           quote(address.text()), quote(listener.address.text())));
    return;
  }
}

std::optional<std::uint32_t> read_mode(const Field& field) {
  constexpr std::string_view kExpected = "three octal digits, such as 0660";
  const auto text = field.scalar(kExpected);
  if (!text) return std::nullopt;
  std::string_view digits = *text;
  if (digits.starts_with("0o")) digits.remove_prefix(2);
  if (digits.size() == 4 && digits.starts_with('0')) digits.remove_prefix(1);
  std::uint32_t mode = 0;
  const char* end = std::from_chars(digits.begin(), digits.end(), mode, 8).ptr;
  if (digits.size() == 3 && end == digits.end()) return mode;
  field.reject(kExpected);
  return std::nullopt;
}

void refuse_keys_of_other_kinds(Section& section, const Address& address) {
  if (address.host.empty()) return;
  const auto refuse = [&section](std::string_view key, std::string_view why) {
    if (section[key].present()) section[key].fail(fmt::format("'{}' {}; remove it", key, why));
  };
  if (address.kind != Address::Kind::local) refuse("mode", "is only for a unix: address");
  if (address.kind == Address::Kind::udp) {
    for (const char* key : {"tls", "auth"}) refuse(key, "needs a connection, and UDP has none");
  } else {
    refuse("max_reply", "is only for a udp:// address");
  }
}

void warn_if_open(const Field& item, const Listener& listener) {
  const bool guarded = !listener.users.empty() || (listener.tls && !listener.tls->ca.empty());
  if (guarded || listener.address.host.empty() || stays_on_host(listener.address)) return;
  const char* remedy =
      listener.address.kind == Address::Kind::udp ? "" : "add 'auth' or 'tls.ca', ";
  item.warn(
      fmt::format("anyone who can reach {} can read and change every key; {}listen on loopback, "
                  "or keep a firewall in front",
                  quote(listener.address.text()), remedy));
}

/// The address has no host if it was faulty.
Address read_listener_address(const Field& field) {
  const auto parse = [](std::string_view text) { return parse_address(text, kListenerDefaults); };
  return read_address(field, parse).value_or(Address{});
}

Listener read_listener(const Field& item, PoolNames& pools, Files& files) {
  if (!item.is(Node::Kind::mapping)) return {read_listener_address(item)};

  Section section(item, "a listener");
  Listener listener;
  listener.address = read_listener_address(section.required("address", "127.0.0.1:11211"));
  const Field pool = section["pool"];
  if (pool.present()) listener.pool = pools.resolve(pool).value_or(0);
  read_size(section["max_reply"], {256, 16 * kMiB}, listener.max_reply);
  listener.mode = read_mode(section["mode"]);
  listener.tls = read_listener_tls(section["tls"], files);
  listener.users = read_listener_auth(section["auth"], files);
  section.refuse_unknown_keys();
  refuse_keys_of_other_kinds(section, listener.address);
  return listener;
}

}  // namespace

std::vector<Listener> read_listeners(const Field& field, PoolNames& pools, Files& files) {
  if (!field.present()) return {{.address = {.host = "127.0.0.1", .port = kMemcachedPort}}};

  std::vector<Listener> listeners;
  for (const Field& item : address_items(field, "an address or a list of them")) {
    Listener listener = read_listener(item, pools, files);
    refuse_overlap(item, listener.address, listeners);
    warn_if_open(item, listener);
    listeners.push_back(std::move(listener));
  }
  return listeners;
}

std::optional<Address> read_admin(const Field& field, std::span<const Listener> listeners) {
  std::optional<Address> address = read_address(field, parse_admin_address);
  if (address) refuse_overlap(field, *address, listeners);
  return address;
}

}  // namespace keyway::config
