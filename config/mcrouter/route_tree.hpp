#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <string_view>
#include <vector>

#include "config/document/field.hpp"
#include "config/mcrouter/pools.hpp"

namespace keyway::config::mcrouter {

/// The commands with a key that both programs have, by mcrouter's names.
inline constexpr std::array<std::string_view, 14> kOperations{
    "get",    "gets",    "gat", "gats", "set",  "add",   "replace",
    "append", "prepend", "cas", "incr", "decr", "touch", "delete"};

/// One of mcrouter's route handles, reduced to what decides which servers a command reaches.
struct Handle {
  enum class Kind : std::uint8_t {
    copy,            ///< A child is the shadow.
    all,             ///< Every child.
    any,             ///< Whichever child mcrouter prefers.
    miss_failover,   ///< A read or a delete tries each child until one has the key.
    failover,        ///< The first child, and the others when it fails.
    warm_up,         ///< The cold child, and then for a read that misses the warm child.
    selector,        ///< The child for the operation.
    modify_exptime,  ///< The one child, with another lifetime.
    error,
    null,
  };
  /// Which children of `all` the client waits for.
  enum class Wait : std::uint8_t { all, first, none };

  Kind kind;
  Field at;
  std::vector<Handle> children;
  const Copy* copy = nullptr;
  double shadow_share = 0;
  Wait wait = Wait::all;
  /// Seconds that an item may live on a child of `failover` after the first, or on a cold child.
  std::uint32_t exptime = 0;
  std::string_view operation;  ///< For a child of `selector`; empty for the default.
};

/// Reads routes, in their long and short forms and by name.
class HandleReader {
 public:
  /// `pools` must outlive the object and its results.
  HandleReader(const Field& named_handles, Pools& pools);

  /// Throws Refused.
  Handle read(const Field& field) { return read_one(field, 0); }

  /// Counts work against the limits on all routes together. Throws Refused.
  void count(std::size_t steps, const Field& at, int depth = 0);
  /// No further route can be read.
  [[nodiscard]] bool is_exhausted() const;

 private:
  struct Written;

  Handle read_one(const Field& field, int depth);
  std::vector<Handle> read_list(const Field& field, int depth);
  std::vector<Handle> read_text(std::string_view text, const Field& at, int depth);
  std::vector<Handle> read_object(const Field& field, int depth);
  std::vector<Handle> read_typed(Written& route);
  std::vector<Handle> read_children(Written& route);
  std::vector<Handle> read_pool(Written& route);
  Handle read_pool_route(Written& route);
  Handle read_hash_route(Written& route);
  Handle read_selector(Written& route);
  Handle read_gutter(Written& route);
  Handle read_warm_up(Written& route);
  Handle read_modify_exptime(Written& route);
  void read_shadows(const Field& shadows, Handle& handle, int depth);

  Pools& pools_;
  std::map<std::string_view, Field> named_;
  std::size_t steps_ = 0;
};

}  // namespace keyway::config::mcrouter
