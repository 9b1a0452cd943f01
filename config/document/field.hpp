#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "config/document/diagnostics.hpp"
#include "config/document/node.hpp"

namespace keyway::config {

/// One setting as the user wrote it, or the lack of one, and the means to complain about it.
/// The accessors report a wrong shape themselves; an absent field yields nothing, silently.
class Field {
 public:
  /// `key` is empty for the root and for the items of a list; `label` is for messages.
  Field(const Node* node, std::string_view key, std::string label, Origin origin,
        Diagnostics& diagnostics);

  [[nodiscard]] bool present() const { return node_ != nullptr; }
  [[nodiscard]] bool is(Node::Kind kind) const { return present() && node_->kind == kind; }
  [[nodiscard]] std::string_view key() const { return key_; }
  [[nodiscard]] const std::string& label() const { return label_; }
  [[nodiscard]] Origin origin() const { return origin_; }
  [[nodiscard]] int line() const { return origin_.line; }

  /// `expected` completes "must be ...".
  [[nodiscard]] std::optional<std::string_view> scalar(std::string_view expected) const;
  [[nodiscard]] std::vector<Field> entries(std::string_view expected) const;

  /// `scalar`, for a place where a secret may be written by mistake: no message quotes it.
  [[nodiscard]] std::optional<std::string_view> discreet_scalar(std::string_view expected) const;

  /// A lone value counts as a list of one. An empty list is an error.
  [[nodiscard]] std::vector<Field> items(std::string_view expected) const;

  /// A key that this mapping lacks. Complaints about the key point at the mapping.
  [[nodiscard]] Field absent(std::string_view key) const;

  void fail(std::string message) const;
  void warn(std::string message) const;

  /// Reports "<label> must be <expected>, not <what was written>".
  void reject(std::string_view expected) const;

  /// For a clash with this field: " on line 7", or nothing where there are no lines.
  [[nodiscard]] std::string on_line() const;

 private:
  const Node* node_;
  std::string_view key_;
  std::string label_;
  Origin origin_;
  Diagnostics* diagnostics_;
};

/// A mapping with a fixed set of keys. Asking for a key is what makes it known, so a new setting
/// needs only the line that reads it.
class Section {
 public:
  Section(const Field& field, std::string_view expected);

  Field operator[](std::string_view key);

  /// Like `operator[]`, but the key's absence is an error. `example` shows how to write the key.
  Field required(std::string_view key, std::string_view example);

  /// Call once every key has been asked for. True if there were no other keys.
  bool refuse_unknown_keys() const;

 private:
  Field field_;
  std::vector<Field> entries_;
  std::vector<std::string_view> known_;
};

/// "unknown <what> '<typed>'", then the likely slip or else everything that would do.
std::string unknown(std::string_view what, std::string_view typed,
                    std::span<const std::string_view> known);

}  // namespace keyway::config
