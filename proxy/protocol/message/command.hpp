#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "proxy/buffer/bytes.hpp"

namespace keyway::protocol {

using buffer::Bytes;

inline constexpr std::size_t kMaxKeySize = 250;

enum class Verb : std::uint8_t {
  get,
  set,
  add,
  replace,
  append,
  prepend,
  remove,
  touch,
  incr,
  decr,
  inspect,  ///< The meta debug command. Its reply's value is what follows the key.
  flush,
  stats,
  version,
  login,  ///< Towards a server: the key is the user, and the value the password.
  noop,   ///< Stays last, for `kVerbCount`.
};
inline constexpr std::size_t kVerbCount = static_cast<std::size_t>(Verb::noop) + 1;

/// The verb's name in the text protocol.
std::string_view name_of(Verb verb);

constexpr bool is_join(Verb verb) { return verb == Verb::append || verb == Verb::prepend; }
constexpr bool is_arithmetic(Verb verb) { return verb == Verb::incr || verb == Verb::decr; }
constexpr bool carries_value(Verb verb) {
  return verb == Verb::set || verb == Verb::add || verb == Verb::replace || is_join(verb);
}

constexpr bool has_key(Verb verb) {
  // No default, so that the compiler asks about a new verb.
  switch (verb) {
    case Verb::get:
    case Verb::set:
    case Verb::add:
    case Verb::replace:
    case Verb::append:
    case Verb::prepend:
    case Verb::remove:
    case Verb::touch:
    case Verb::incr:
    case Verb::decr:
    case Verb::inspect:
      return true;
    case Verb::flush:
    case Verb::stats:
    case Verb::version:
    case Verb::login:
    case Verb::noop:
      break;
  }
  return false;
}

/// What the reply should tell about the item.
struct Wants {
  bool value : 1 = true;  ///< Only a get heeds this.
  bool cas : 1 = false;
  /// The lifetime as the command leaves it. A store or a remove cannot tell.
  bool ttl : 1 = false;
  bool size : 1 = false;
  bool history : 1 = false;  ///< Whether the item was fetched before, and how long ago.
  bool marks : 1 = false;    ///< A client's meta get, which competes for the right to recache.
};

/// What is asked, whichever protocol asked it. Clients send commands, and so does routing.
struct Command {
  Verb verb = Verb::noop;
  Wants wants;
  std::uint32_t flags = 0;
  Bytes key;  ///< For `stats`, the group asked for.
  Bytes value;
  /// A lifetime as memcached reads it; see ttl.hpp. With `get` it makes a gat, and with `flush` a
  /// delay.
  std::optional<std::int32_t> ttl;
  /// Act only if the item is unchanged. From a client this is a CAS token, which routing turns into
  /// a server's CAS value. With `set` it makes a cas.
  std::optional<std::uint64_t> cas;
  /// The CAS value for the item that the command makes or changes, in place of the server's next.
  std::optional<std::uint64_t> new_cas;
  std::uint64_t delta = 0;

  /// The meta flag N: on a miss, create an item with this ttl. A get creates an empty item, incr or
  /// decr an item that holds `initial`, and append or prepend an item that holds `value`.
  std::optional<std::int32_t> vivify;
  /// A get wins the right to recache an item that has less than this ttl left.
  std::optional<std::int32_t> recache;
  std::uint64_t initial = 0;
  /// `remove` marks the item stale instead; a store with an outdated `cas` stores it as stale.
  bool invalidate = false;
  /// `remove` leaves an item without a value, which has `flags` and `ttl`.
  bool empties = false;
  bool noreply = false;  ///< Of a `flush`: the client will not hear whether it worked.
  bool no_bump = false;  ///< A get leaves the item's place in the eviction order alone.

  /// The command changes no value or lifetime, so it can be reordered among reads and sent to any
  /// replica.
  [[nodiscard]] bool only_reads() const {
    return (verb == Verb::get && !ttl && !vivify) || verb == Verb::inspect;
  }

  /// The command's effect does not depend on what is stored, so sending it twice does no harm.
  [[nodiscard]] bool is_idempotent() const {
    const bool blind =
        verb == Verb::get || verb == Verb::set || verb == Verb::remove || verb == Verb::touch;
    return (blind && !cas && !empties) || verb == Verb::inspect || !has_key(verb);
  }
};

}  // namespace keyway::protocol
