#include "config/formats/yaml_reader.hpp"

#include <algorithm>
#include <map>
#include <optional>
#include <sstream>

#include <fmt/core.h>
#include <yaml-cpp/depthguard.h>
#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/exceptions.h>
#include <yaml-cpp/node/node.h>
#include <yaml-cpp/parser.h>

#include "config/text/strings.hpp"

namespace keyway::config {
namespace {

using Kind = Node::Kind;

constexpr std::string_view kNoBreakSpace = "\u00a0";
constexpr std::string_view kEnvTag = "!env";
constexpr std::string_view kStrTag = "tag:yaml.org,2002:str";  // What `!!str` is short for.

std::string_view syntax_advice(std::string_view line, std::string_view line_above) {
  const auto holds = [line](std::string_view part) {
    return line.find(part) != std::string_view::npos;
  };
  const std::string_view indentation = line.substr(0, line.find_first_not_of(" \t"));
  if (indentation.find('\t') != std::string_view::npos) return "indent with spaces, not tabs";
  if (holds(kNoBreakSpace)) return "replace the no-break space on this line with a plain one";
  if (line_above.find(kNoBreakSpace) != std::string_view::npos) {
    return "replace the no-break space on the line above with a plain one";
  }
  if (line.starts_with("```")) return "remove the Markdown code fence";
  if (holds("${")) return "between brackets or braces, put a variable in quotes, as in \"${NAME}\"";
  if (holds("]:")) return "put an IPv6 address in quotes, as in \"[::1]:11211\"";
  if (holds(":,") || holds(":}") || (holds(": ") && line.ends_with(':'))) {
    return "put a value that ends in ':' in quotes";
  }
  return "check the indentation, quotes and brackets here and just above";
}

/// yaml-cpp lets a quote that is never closed swallow the rest of the file, without a word. No
/// setting spans lines, so a quote that is open at the end of its line is a mistake.
bool opens_endless_quote(std::string_view text) {
  if (!text.starts_with('"') && !text.starts_with('\'')) return false;
  const char quote_mark = text.front();
  for (std::size_t at = 1; at < text.size(); ++at) {
    const std::string_view rest = text.substr(at);
    if (rest.starts_with(quote_mark == '"' ? "\\" : "''")) {
      ++at;
    } else if (rest.front() == quote_mark) {
      return false;
    }
  }
  return true;
}

/// Works from the parser's events, as YAML::Node says nothing of duplicate keys or merges.
class TreeBuilder : public YAML::EventHandler {
 public:
  TreeBuilder(std::span<const std::string_view> lines, std::string_view source, Document& document,
              Diagnostics& diagnostics)
      : lines_(lines), source_(source), document_(document), diagnostics_(diagnostics) {}

  [[nodiscard]] const Node* root() const { return root_; }

  void OnDocumentStart(const YAML::Mark& mark) override {
    // At a stray comma the parser yields empty documents for ever, without moving on.
    if (mark.pos == document_start_) throw YAML::ParserException(mark, "unexpected character");
    document_start_ = mark.pos;
  }

  void OnDocumentEnd() override {}

  void OnNull(const YAML::Mark& mark, YAML::anchor_t anchor) override {
    attach(document_.add({}), origin_of_null(mark), anchor);
  }

  void OnScalar(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                const std::string& value) override {
    if (opens_endless_quote(rest_of_line(mark)))
      throw YAML::ParserException(mark, "unclosed quote");
    Node node{.kind = Kind::scalar, .text = value, .has_env_tag = tag == kEnvTag};
    if (tag != kStrTag) node.expansion = expand_variables(value);
    if (tag.size() > 1 && tag.front() == '!' && tag != kEnvTag) {
      diagnostics_.error(origin(mark), fmt::format("{} reads as a YAML tag, and only !env is "
                                                   "supported; write the value itself, in quotes",
                                                   quote(tag)));
    }
    attach(document_.add(std::move(node)), origin(mark), anchor);
  }

  void OnAlias(const YAML::Mark& mark, YAML::anchor_t anchor) override {
    const auto found = anchored_.find(anchor);
    if (found == anchored_.end()) throw YAML::ParserException(mark, "an alias inside its anchor");
    attach(*found->second, origin(mark), YAML::NullAnchor);
  }

  void OnSequenceStart(const YAML::Mark& mark, const std::string& /*tag*/, YAML::anchor_t anchor,
                       YAML::EmitterStyle::value /*style*/) override {
    open_.push_back({&document_.add({Kind::list}), origin(mark), anchor});
  }

  void OnMapStart(const YAML::Mark& mark, const std::string& /*tag*/, YAML::anchor_t anchor,
                  YAML::EmitterStyle::value /*style*/) override {
    open_.push_back({&document_.add({Kind::mapping}), origin(mark), anchor});
  }

  void OnSequenceEnd() override { close(); }
  void OnMapEnd() override { close(); }

 private:
  /// A list or a mapping whose end has not been read yet.
  struct Open {
    Node* node;
    Origin origin;
    YAML::anchor_t anchor;
    std::optional<Node::Child> key;  ///< Read, and waiting for its value.
    std::map<std::string, int> line_of_key;
    std::optional<Node::Child> merge;
  };

  [[nodiscard]] Origin origin(const YAML::Mark& mark) const { return {source_, mark.line + 1}; }

  [[nodiscard]] std::string_view rest_of_line(const YAML::Mark& mark) const {
    const std::string_view line = lines_[std::min<std::size_t>(mark.line, lines_.size() - 1)];
    return line.substr(std::min<std::size_t>(mark.column, line.size()));
  }

  /// The parser marks a missing value where the next value starts, which is too late for a bare
  /// `-`.
  [[nodiscard]] Origin origin_of_null(const YAML::Mark& mark) const {
    if (open_.empty() || open_.back().node->kind != Kind::list) return origin(mark);
    for (int line = std::min<int>(mark.line, lines_.size()); line > 0; --line) {
      const std::string_view text = lines_[line - 1];
      const std::string_view content = trimmed(text.substr(0, text.find('#')));
      if (content == "-") return {source_, line};
      if (!content.empty()) break;
    }
    return origin(mark);
  }

  void attach(const Node& node, Origin where, YAML::anchor_t anchor) {
    if (anchor != YAML::NullAnchor) anchored_[anchor] = &node;
    if (open_.empty()) return set_root(node, where);

    Open& parent = open_.back();
    if (parent.node->kind == Kind::list) {
      parent.node->children.push_back({"", where, &node});
    } else if (parent.key) {
      add_entry(parent, *parent.key, node);
      parent.key.reset();
    } else {
      parent.key = Node::Child{node.text, where, &node};
    }
  }

  void set_root(const Node& node, Origin where) {
    if (node.kind == Kind::empty) return;
    if (root_ == nullptr) {
      root_ = &node;
      root_line_ = where.line;
    } else if (root_->text.find(kNoBreakSpace) != std::string::npos) {
      // The mistake made the first line plain text, which a comment then ended.
      YAML::Mark mark;
      mark.line = root_line_ - 1;
      throw YAML::ParserException(mark, "text before the first key");
    } else {
      diagnostics_.error(where,
                         "a second YAML document starts here; remove the '---' or join the two");
    }
  }

  void add_entry(Open& mapping, const Node::Child& key, const Node& value) {
    if (key.node->kind != Kind::scalar) {
      diagnostics_.error(key.origin,
                         "expected a name before ':'; if this is one value, put it in quotes, "
                         "as in \"[::1]:11211\" or \":\"");
      return;
    }
    const auto [first, is_new] = mapping.line_of_key.try_emplace(key.key, key.origin.line);
    if (!is_new) {
      diagnostics_.error(key.origin,
                         fmt::format("duplicate key {}, already set on line {}; keep one",
                                     quote(key.key), first->second));
    } else if (key.key == "<<") {
      mapping.merge = Node::Child{key.key, key.origin, &value};
    } else {
      mapping.node->children.push_back({key.key, key.origin, &value});
    }
  }

  void close() {
    Open closed = std::move(open_.back());
    open_.pop_back();
    if (closed.merge && closed.merge->node->kind == Kind::list) {
      for (const Node::Child& each : closed.merge->node->children) inherit(closed, each);
    } else if (closed.merge) {
      inherit(closed, *closed.merge);
    }
    attach(*closed.node, closed.origin, closed.anchor);
  }

  void inherit(Open& mapping, const Node::Child& base) {
    if (base.node->kind != Kind::mapping) {
      diagnostics_.error(base.origin, "'<<' must name a mapping, as in '<<: *defaults'");
      return;
    }
    for (const Node::Child& entry : base.node->children) {
      if (mapping.line_of_key.try_emplace(entry.key, entry.origin.line).second) {
        mapping.node->children.push_back(entry);
      }
    }
  }

  std::span<const std::string_view> lines_;
  std::string_view source_;
  Document& document_;
  Diagnostics& diagnostics_;
  const Node* root_ = nullptr;
  int root_line_ = 0;
  int document_start_ = -1;
  std::vector<Open> open_;
  std::map<YAML::anchor_t, const Node*> anchored_;
};

}  // namespace

const Node* parse_yaml(std::string_view text, std::string_view source, Document& document,
                       Diagnostics& diagnostics) {
  if (text.ends_with('\n')) text.remove_suffix(1);
  const std::vector<std::string_view> lines = split(text, '\n');
  const auto line_of = [&lines](const YAML::Exception& error) {
    return std::clamp<int>(error.mark.line + 1, 1, lines.size());
  };

  TreeBuilder builder(lines, source, document, diagnostics);
  try {
    std::istringstream stream(std::string(text) + '\n');
    YAML::Parser parser(stream);
    while (parser.HandleNextDocument(builder)) {
    }
  } catch (const YAML::DeepRecursion& error) {
    diagnostics.error({source, line_of(error)}, "nested too deeply; check the brackets");
    return nullptr;
  } catch (const YAML::Exception& error) {
    const int line = line_of(error);
    diagnostics.error({source, line},
                      fmt::format("not valid YAML ({}); {}", escaped(error.msg),
                                  syntax_advice(lines[line - 1], line > 1 ? lines[line - 2] : "")));
    return nullptr;
  }
  return builder.root() != nullptr ? builder.root() : &document.add({Kind::mapping});
}

}  // namespace keyway::config
