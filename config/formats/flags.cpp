#include "config/formats/flags.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "config/schema/address.hpp"

namespace keyway::config {
namespace {

using Kind = Node::Kind;

/// These decide who may connect, and which keys a client reaches.
constexpr std::array<std::string_view, 4> kListenerSettingsToKeep{"tls", "auth", "mode", "pool"};

Node& replace_child(Document& document, Node& mapping, std::string_view key, const Flag& flag,
                    Node child) {
  std::erase_if(mapping.children, [key](const Node::Child& each) { return each.key == key; });
  return document.add_child(mapping, key, {flag.name}, std::move(child));
}

void set_if_given(Document& document, Node& mapping, std::string_view key, const Flag& flag) {
  if (flag.given()) replace_child(document, mapping, key, flag, {Kind::scalar, flag.values.back()});
}

std::vector<std::string> addresses_in(const Flag& flag) {
  std::vector<std::string> addresses;
  for (const std::string& value : flag.values) {
    for (const std::string_view address : split_addresses(value)) addresses.emplace_back(address);
  }
  return addresses;
}

std::vector<const Node*> listeners_in(const Node& root) {
  const Node* listen = root.find("listen");
  if (listen == nullptr) return {};
  if (listen->kind != Kind::list) return {listen};
  std::vector<const Node*> listeners;
  listeners.reserve(listen->children.size());
  for (const Node::Child& item : listen->children) listeners.push_back(item.node);
  return listeners;
}

/// The settings of `listener` that suit `address`. TLS and logins always count as suited, so that
/// an address which cannot have them is an error.
Node listener_moved_to(const Node& listener, std::string_view address) {
  const Address::Kind kind = parse_address(address, kListenerDefaults).address.kind;
  Node moved{Kind::mapping};
  for (const Node::Child& setting : listener.children) {
    const bool unsuited = (setting.key == "mode" && kind != Address::Kind::local) ||
                          (setting.key == "max_reply" && kind != Address::Kind::udp);
    if (listener.kind == Kind::mapping && !unsuited) moved.children.push_back(setting);
  }
  return moved;
}

/// The flag changes where clients connect. It must never open a way in that lacks the file's TLS or
/// logins, so the file's only listener hands its settings on.
void override_listeners(Document& document, Node& root, const Flag& flag,
                        Diagnostics& diagnostics) {
  const std::vector<const Node*> old = listeners_in(root);
  const auto is_special = [](const Node* listener) {
    return std::ranges::any_of(kListenerSettingsToKeep, [listener](std::string_view key) {
      return listener->find(key) != nullptr;
    });
  };
  if (old.size() > 1 && std::ranges::any_of(old, is_special)) {
    diagnostics.error({flag.name},
                      "the file has several listeners, and replacing them would drop their 'tls', "
                      "'auth', 'mode' or 'pool'; change the addresses in the file, where "
                      "${VARIABLES} work too");
    return;
  }
  Node& list = replace_child(document, root, "listen", flag, {Kind::list});
  for (const std::string& address : addresses_in(flag)) {
    Node settings = old.size() == 1 ? listener_moved_to(*old[0], address) : Node{Kind::mapping};
    Node& listener = document.add_child(list, "", {flag.name}, std::move(settings));
    replace_child(document, listener, "address", flag, {Kind::scalar, address});
  }
}

void override_log_level(Document& document, Node& root, const Flag& flag) {
  const Node* old = root.find("log");
  if (old != nullptr && old->kind != Kind::mapping) return;  // The schema reports that mistake.
  Node settings = old != nullptr ? *old : Node{Kind::mapping};
  Node& log = replace_child(document, root, "log", flag, std::move(settings));
  set_if_given(document, log, "level", flag);
}

}  // namespace

const Node& nodes_for_pool_flags(const Flags& flags, Document& document) {
  const Origin origin{flags.servers.name};
  Node& root = document.add({Kind::mapping});
  Node& pools = document.add_child(root, "pools", origin, {Kind::mapping});
  Node& pool = document.add_child(pools, "main", origin, {Kind::mapping});
  Node& servers = document.add_child(pool, "servers", origin, {Kind::list});
  for (const std::string& address : addresses_in(flags.servers)) {
    document.add_child(servers, "", origin, {Kind::scalar, address});
  }
  set_if_given(document, pool, "replicas", flags.replicas);
  set_if_given(document, pool, "consistency", flags.consistency);
  return root;
}

const Node& with_overrides(const Node& root, const Flags& flags, Document& document,
                           Diagnostics& diagnostics) {
  Node& overridden = document.add(root);
  if (root.kind != Kind::mapping) return overridden;
  if (flags.listen.given()) override_listeners(document, overridden, flags.listen, diagnostics);
  set_if_given(document, overridden, "admin", flags.admin);
  set_if_given(document, overridden, "threads", flags.threads);
  if (flags.log_level.given()) override_log_level(document, overridden, flags.log_level);
  return overridden;
}

}  // namespace keyway::config
