#include "config/formats/yaml_writer.hpp"

#include <algorithm>

#include <yaml-cpp/emitter.h>

#include "config/text/strings.hpp"

namespace keyway::config {
namespace {

using Kind = Node::Kind;

void write_scalar(YAML::Emitter& out, const std::string& text) {
  // The emitter would leave more bare, but other YAML readers take `10:30` or `:` differently.
  constexpr std::string_view kBare = "abcdefghijklmnopqrstuvwxyz0123456789_-.";
  if (lower_case(text).find_first_not_of(kBare) != std::string::npos) out << YAML::DoubleQuoted;
  out << text;
}

bool is_flat_mapping(const Node& node) {
  return node.kind == Kind::mapping &&
         std::all_of(node.children.begin(), node.children.end(),
                     [](const Node::Child& child) { return child.node->kind == Kind::scalar; });
}

void write(YAML::Emitter& out, const Node& node) {
  if (node.has_env_tag) out << YAML::LocalTag("env");
  if (!node.expansion && node.text.find("${") != kNowhere) out << YAML::SecondaryTag("str");
  if (node.kind == Kind::scalar) return write_scalar(out, node.text);
  const bool list = node.kind == Kind::list;
  if (is_flat_mapping(node)) out << YAML::Flow;
  out << (list ? YAML::BeginSeq : YAML::BeginMap);
  for (const Node::Child& child : node.children) {
    if (!list) write_scalar(out, child.key);
    write(out, *child.node);
  }
  out << (list ? YAML::EndSeq : YAML::EndMap);
}

}  // namespace

std::string write_yaml(const Node& root) {
  YAML::Emitter out;
  write(out, root);
  return std::string(out.c_str()) + '\n';
}

}  // namespace keyway::config
