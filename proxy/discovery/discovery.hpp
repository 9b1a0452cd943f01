#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "proxy/discovery/address_book.hpp"
#include "proxy/discovery/server_list.hpp"
#include "proxy/platform/control_loop.hpp"

namespace keyway::discovery {

/// Turns a config's entries into servers, and its servers into IP addresses, and keeps both up to
/// date. Each entry has a ServerList, and the AddressBook has the servers.
class Discovery {
 public:
  explicit Discovery(platform::ControlLoop& loop) : resolver_(loop.resolver()) {}

  /// Starts on the entries and names in `config`, whose certificates must have been checked.
  void track(const config::Config& config);
  /// The same, but goes on with those of the config in force too, in case the reload fails.
  void track_also(const config::Config& config);
  /// Starts the look-ups that are due.
  void tick();
  /// Every entry and every name has had its first look-up.
  [[nodiscard]] bool has_first_answers() const;

  /// The name of one of the pool's entries that has no servers, if there is any.
  [[nodiscard]] std::optional<std::string> empty_entry_of(const config::Pool& pool) const;

  /// `config` with its entries replaced by what they stand for now.
  [[nodiscard]] config::Config expand(config::Config config) const;
  /// Whether `expand` may give another result than at the last call.
  bool take_change();

  /// Follows the server's name for as long as the result is held.
  std::shared_ptr<backend::ResolvedAddresses> addresses_of(const config::Server& server);
  /// The IP addresses, with ports, that `address` stands for now.
  [[nodiscard]] std::vector<config::Address> resolved(const config::Address& address) const {
    return addresses_.resolved(address);
  }

 private:
  void on_answer(const std::string& entry, const Answer& answer);
  void update_addresses();

  platform::Resolver& resolver_;
  AddressBook addresses_{resolver_};
  std::map<std::string, ServerList> lists_;       ///< By the entry's name. Pools share a list.
  std::vector<AddressBook::Mention> configured_;  ///< The servers that are not entries.
  bool changed_ = false;
};

/// Looks up the entries once, and waits for it. Throws std::runtime_error.
config::Config with_entries_expanded(config::Config config);

}  // namespace keyway::discovery
