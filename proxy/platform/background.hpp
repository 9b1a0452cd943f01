#pragma once

#include "proxy/io/descriptor.hpp"

namespace keyway::platform {

/// Turns the process into a traditional daemon. The process that was started stays until the daemon
/// serves or ends, so its exit status tells an init script whether the start worked.
class Background {
 public:
  /// Returns only in the daemon. There must be no other thread yet. Throws std::runtime_error.
  Background();

  /// Lets go of standard input and output, and of standard error unless `keep_stderr`. The process
  /// that was started then exits with 0.
  void detach(bool keep_stderr);

 private:
  io::Descriptor to_parent_;
};

}  // namespace keyway::platform
