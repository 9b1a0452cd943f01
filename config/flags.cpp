#include "config/flags.hpp"

#include "config/text.hpp"

namespace keyway::config {
namespace {

using Kind = Node::Kind;

Node& add_child(Document& document, Node& parent, const char* key, std::string_view flag,
                Node child) {
  Node& added = document.add(std::move(child));
  parent.children.push_back({key, {flag}, &added});
  return added;
}

void add_if_given(Document& document, Node& parent, const char* key, std::string_view flag,
                  const std::optional<std::string>& value) {
  if (value) add_child(document, parent, key, flag, {Kind::scalar, *value});
}

void add_items(Document& document, Node& list, std::string_view flag, std::string_view values) {
  for (const std::string_view value : split(values, ',')) {
    add_child(document, list, "", flag, {Kind::scalar, std::string(value)});
  }
}

}  // namespace

const Node& nodes_for_flags(const Flags& flags, Document& document) {
  Node& root = document.add({Kind::mapping});
  Node& pools = add_child(document, root, "pools", "--servers", {Kind::mapping});
  Node& pool = add_child(document, pools, "main", "--servers", {Kind::mapping});
  Node& servers = add_child(document, pool, "servers", "--servers", {Kind::list});
  add_items(document, servers, "--servers", flags.servers);
  add_if_given(document, pool, "replicas", "--replicas", flags.replicas);
  add_if_given(document, root, "admin", "--admin", flags.admin);
  add_if_given(document, root, "threads", "--threads", flags.threads);
  if (!flags.listen.empty()) {
    Node& listen = add_child(document, root, "listen", "--listen", {Kind::list});
    for (const std::string& value : flags.listen) add_items(document, listen, "--listen", value);
  }
  return root;
}

}  // namespace keyway::config
