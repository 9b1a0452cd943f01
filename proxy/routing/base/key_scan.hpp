#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

namespace keyway::routing {

/// A listing of one server's keys that is under way. Destroying the object cancels the scan.
class KeyScan {
 public:
  /// `cas` is zero from a server that keeps none. The callback has to be quick: before 1.6.19,
  /// memcached holds an item lock while it waits for its reader.
  using OnKey = std::function<void(std::string_view key, std::uint64_t cas)>;

  enum class State : std::uint8_t {
    running,
    complete,  ///< Every key that the server held throughout has been named.
    busy,      ///< The server lists for one client at a time, and may be asked again.
    failed,
  };

  virtual ~KeyScan() = default;

  State state = State::running;
  std::string failure;  ///< Why the scan failed, without the server's name.
};

}  // namespace keyway::routing
