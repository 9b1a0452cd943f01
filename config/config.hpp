#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "config/address.hpp"
#include "hashing/rules.hpp"

// The validated settings. docs/configuration.md says what each one means.
namespace keyway::config {

using Duration = std::chrono::milliseconds;

inline constexpr std::size_t kMiB = std::size_t{1} << 20;

enum class Consistency : std::uint8_t { plain, versioned };
enum class OnMiss : std::uint8_t { next, stop };
enum class Failover : std::uint8_t { next, miss, error };

struct Server {
  Address address;
  std::string name;  ///< Never empty, and unique in its pool.
  std::uint32_t weight = 1;
  std::string zone;

  bool operator==(const Server&) const = default;
};

struct Connections {
  std::uint32_t min = 1;
  std::uint32_t max = 4;
  Duration idle = std::chrono::seconds(60);

  bool operator==(const Connections&) const = default;
};

struct Health {
  Duration interval{500};
  std::uint32_t failures = 2;
  std::uint32_t successes = 2;
  Duration settle{1500};  ///< How long a returning server takes writes before it serves reads.

  bool operator==(const Health&) const = default;
};

struct Pool {
  std::string name;
  std::vector<Server> servers;
  hashing::Rules placement;
  Consistency consistency = Consistency::plain;
  OnMiss on_miss = OnMiss::next;
  Failover failover = Failover::next;
  Duration stand_in_ttl = std::chrono::minutes(5);
  Duration tombstone_ttl = std::chrono::hours(1);
  Duration timeout{500};
  Connections connections;
  Health health;

  /// The servers as placement sees them, in the same order.
  [[nodiscard]] std::vector<hashing::Member> members() const;

  bool operator==(const Pool&) const = default;
};

struct Route {
  std::string prefix;
  std::size_t pool = 0;  ///< Index into Config::pools.

  bool operator==(const Route&) const = default;
};

struct Listener {
  Address address;
  std::optional<std::size_t> pool;  ///< Sends every key to this pool, whatever the routes say.

  bool operator==(const Listener&) const = default;
};

struct Limits {
  std::size_t max_value = 16 * kMiB;
  std::size_t memory = 256 * kMiB;
  std::size_t clients = 65536;
  std::size_t journal = 32 * kMiB;
  std::uint32_t repair_rate = 10000;  ///< Keys a second, for the whole process.

  bool operator==(const Limits&) const = default;
};

struct Config {
  std::vector<Listener> listeners;
  std::optional<Address> admin;
  std::optional<unsigned> threads;  ///< Empty for `auto`.
  bool allow_flush = true;
  Limits limits;
  std::vector<Pool> pools;
  /// Longest prefix first. The last one has an empty prefix, unless every listener has a pool.
  std::vector<Route> routes;

  bool operator==(const Config&) const = default;
};

}  // namespace keyway::config
