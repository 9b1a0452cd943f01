#pragma once

#include <string>

namespace keyway::platform {

/// A file that holds this process's id, for as long as the object lives.
class PidFile {
 public:
  /// Throws std::runtime_error.
  explicit PidFile(std::string path);
  PidFile(const PidFile&) = delete;
  /// Leaves the file alone if a later process has written its own id there.
  ~PidFile();

  /// The start has succeeded. A start that fails, as on the busy port of a proxy that is running,
  /// puts back what the file held, so that the running proxy can still be stopped.
  void commit() { previous_.clear(); }

 private:
  std::string path_;
  std::string previous_;
};

}  // namespace keyway::platform
