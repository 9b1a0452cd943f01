#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace keyway::bench {

/// How one protocol words a get and a set. Written apart from the proxy's codecs, which it checks.
struct Dialect {
  /// The parts that name a key.
  struct Phrases {
    std::string ask;
    std::string store;  ///< Up to the value.
    std::string found;  ///< Up to the CAS token, or else the value.
  };

  /// Throws unless `name` is text, meta or binary.
  static const Dialect& named(std::string_view name);

  Phrases (*phrases_for)(std::string_view key, std::size_t value_size);
  std::string_view before_keys;
  std::string_view after_keys;
  std::string_view after_value;
  std::string_view stored;
  std::string_view absent;
  std::string_view after_items;
  std::size_t token_size = 0;  ///< Of the CAS token behind `found` and `stored`, which is unknown.
  std::string_view before_value;
};

}  // namespace keyway::bench
