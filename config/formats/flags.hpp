#pragma once

#include <optional>
#include <string>
#include <vector>

#include "config/document/node.hpp"

namespace keyway::config {

/// The command line's way to describe one pool.
struct Flags {
  std::string servers;  ///< Separated by commas.
  std::optional<std::string> replicas;
  std::vector<std::string> listen;
  std::optional<std::string> admin;
  std::optional<std::string> threads;
};

/// Adds the nodes of the file that would say the same as `flags`, and returns their root.
const Node& nodes_for_flags(const Flags& flags, Document& document);

}  // namespace keyway::config
