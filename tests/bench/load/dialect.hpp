#pragma once

#include <memory>
#include <string>

#include "tests/bench/load/keyspace.hpp"
#include "tests/bench/load/reply_cursor.hpp"

namespace keyway::bench {

/// How one protocol words requests and their replies. Written apart from the proxy's codecs, which
/// it checks.
class Dialect {
 public:
  /// Throws unless the protocol is text, meta or binary, and can make the workload's requests.
  static std::unique_ptr<Dialect> of(const Workload& workload, Keyspace& keyspace);

  virtual ~Dialect() = default;

  virtual void write(const Request& request, std::string& output) = 0;
  /// Passes over the reply to `request`. A `gets` leaves its token in `request`.
  virtual void check(Request& request, ReplyCursor& reply) = 0;
};

}  // namespace keyway::bench
