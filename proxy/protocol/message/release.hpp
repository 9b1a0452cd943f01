#pragma once

#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "proxy/protocol/message/command.hpp"

// Releases of memcached, and what came with which.
namespace keyway::protocol {

struct alignas(std::uint32_t) Release {
  std::uint8_t major = 0;
  std::uint8_t minor = 0;
  std::uint16_t patch = 0;

  /// From a server's version, such as `1.6.45` or `1.6.45-rc1`. Text that names no release is
  /// taken for `kBaseRelease`.
  static Release of(std::string_view version);

  /// False until a server has told its version.
  [[nodiscard]] bool known() const { return *this != Release{}; }
  [[nodiscard]] bool is_known_to_precede(Release other) const { return known() && *this < other; }
  [[nodiscard]] std::string text() const;

  // NOLINTNEXTLINE(modernize-use-nullptr): clang-tidy 14 misreads the generated comparison.
  auto operator<=>(const Release&) const = default;
};

/// Keyway serves this release's commands without asking which release a server runs.
inline constexpr Release kBaseRelease{1, 6, 18};
/// The newest release whose commands Keyway knows.
inline constexpr Release kNewestRelease{1, 6, 45};

inline constexpr Release kReleaseWithMeta{1, 6, 0};
/// From here on, meta commands have the replies that they have today.
inline constexpr Release kReleaseWithStableMeta{1, 6, 13};
/// From here on, `flush_all` spares some items that were read in the same second.
inline constexpr Release kReleaseWithLeakyFlush{1, 6, 25};
inline constexpr Release kReleaseWithChosenCas{1, 6, 27};

/// A meta flag that an older server would ignore or refuse.
struct NewerFlag {
  std::string_view name;  ///< As in `flag N of ms`.
  Release since;
};

/// The flag of `command` that needs the newest server, if any needs more than `kBaseRelease`.
inline std::optional<NewerFlag> newer_flag_of(const Command& command) {
  constexpr Release kReleaseWithJoinFlags{1, 6, 20};
  if (command.new_cas) return NewerFlag{"flag E", kReleaseWithChosenCas};
  if (command.empties) return NewerFlag{"flag x of md", kReleaseWithChosenCas};
  if (!is_join(command.verb)) return std::nullopt;
  if (command.vivify) return NewerFlag{"flag N of ms", kReleaseWithJoinFlags};
  if (command.wants.size) return NewerFlag{"flag s of ms", kReleaseWithJoinFlags};
  return std::nullopt;
}

}  // namespace keyway::protocol
