#pragma once

#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "config/expand_dns.hpp"
#include "proxy/backend/resolved_addresses.hpp"
#include "proxy/io/event_loop.hpp"
#include "proxy/platform/control_loop.hpp"

namespace keyway::discovery {

/// Keeps the servers' host names resolved: on a timer, and when a connection fails. A failed or
/// empty answer leaves the last good answer in force.
class Discovery {
 public:
  explicit Discovery(platform::ControlLoop& loop) : loop_(loop) {}

  /// Starts on the names in `config`. A name is dropped once neither the config nor a connection
  /// needs it.
  void track(const config::Config& config);
  /// Starts the look-ups that are due.
  void tick();
  /// Every name has had its first look-up.
  [[nodiscard]] bool has_first_answers() const;

  /// `config` with its `dns:` entries replaced by what they stand for now.
  [[nodiscard]] config::Config expand(config::Config config) const;
  /// Whether an answer has changed since the last call.
  bool take_change() { return std::exchange(changed_, false); }

  /// Follows the server's name for as long as the result is held.
  std::shared_ptr<backend::ResolvedAddresses> addresses_of(const config::Server& server);
  /// The IP addresses, with ports, that `address` stands for now.
  [[nodiscard]] std::vector<config::Address> resolved(const config::Address& address) const;

 private:
  struct Host {
    std::vector<std::string> addresses;
    std::map<std::uint16_t, std::weak_ptr<backend::ResolvedAddresses>> users;  ///< By port.
    config::Milliseconds interval{};
    io::TimePoint last_asked;
    bool configured = false;
    bool asking = false;
    bool asked = false;
    bool wanted = false;  ///< A connection has failed since the last look-up.
    bool failing = false;
  };

  void on_answer(const std::string& name, std::vector<std::string> addresses,
                 const std::string& error);
  void update(backend::ResolvedAddresses& endpoints, const config::Address& address) const;

  platform::ControlLoop& loop_;
  std::map<std::string, Host> hosts_;
  bool changed_ = false;
};

/// Looks up `dns:` entries once, and waits for it. Throws std::runtime_error.
config::Config with_dns_expanded(config::Config config);

}  // namespace keyway::discovery
