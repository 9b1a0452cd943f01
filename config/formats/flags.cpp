#include "config/formats/flags.hpp"

#include "config/text/strings.hpp"

namespace keyway::config {
namespace {

using Kind = Node::Kind;

void add_if_given(Document& document, Node& parent, const char* key, std::string_view flag,
                  const std::optional<std::string>& value) {
  if (value) document.add_child(parent, key, {flag}, {Kind::scalar, *value});
}

void add_items(Document& document, Node& list, std::string_view flag, std::string_view values) {
  for (const std::string_view value : split(values, ',')) {
    document.add_child(list, "", {flag}, {Kind::scalar, std::string(value)});
  }
}

}  // namespace

const Node& nodes_for_flags(const Flags& flags, Document& document) {
  Node& root = document.add({Kind::mapping});
  Node& pools = document.add_child(root, "pools", {"--servers"}, {Kind::mapping});
  Node& pool = document.add_child(pools, "main", {"--servers"}, {Kind::mapping});
  Node& servers = document.add_child(pool, "servers", {"--servers"}, {Kind::list});
  add_items(document, servers, "--servers", flags.servers);
  add_if_given(document, pool, "replicas", "--replicas", flags.replicas);
  add_if_given(document, root, "admin", "--admin", flags.admin);
  add_if_given(document, root, "threads", "--threads", flags.threads);
  if (!flags.listen.empty()) {
    Node& listen = document.add_child(root, "listen", {"--listen"}, {Kind::list});
    for (const std::string& value : flags.listen) add_items(document, listen, "--listen", value);
  }
  return root;
}

}  // namespace keyway::config
