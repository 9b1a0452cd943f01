#include "proxy/protocol/message/command.hpp"

#include <array>

namespace keyway::protocol {

std::string_view name_of(Verb verb) {
  static constexpr std::array<std::string_view, kVerbCount> kNames = {
      "get",  "set",  "add", "replace",   "append", "prepend", "delete", "touch",
      "incr", "decr", "me",  "flush_all", "stats",  "version", "login",  "noop"};
  return kNames[static_cast<std::size_t>(verb)];
}

}  // namespace keyway::protocol
