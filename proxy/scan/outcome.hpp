#pragma once

#include <array>
#include <cstdint>
#include <string>

namespace keyway::scan {

/// What was done about one key on one server, or in a dry run what would be.
enum class Outcome : std::uint8_t {
  in_place,
  restored,  ///< Copied to owners that lacked the key.
  moved,     ///< Deleted from the `transition`'s owners, once the current owners had the key.
  removed,   ///< Deleted, as no layout puts the key on this server.
  skipped,
  failed,
};
inline constexpr std::size_t kOutcomeCount = static_cast<std::size_t>(Outcome::failed) + 1;

/// How far the walk of one server has come.
struct Tally {
  std::string pool;
  std::string server;
  std::uint64_t listed = 0;
  std::uint64_t done = 0;
  std::array<std::uint64_t, kOutcomeCount> outcomes{};

  void count(Outcome outcome) {
    ++outcomes.at(static_cast<std::size_t>(outcome));
    ++done;
  }
  [[nodiscard]] std::uint64_t of(Outcome outcome) const {
    return outcomes.at(static_cast<std::size_t>(outcome));
  }
};

}  // namespace keyway::scan
