#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace keyway::platform {

/// Notices changes to files by polling `stat`. Polling follows symbolic links afresh each time, so
/// it also sees Kubernetes swap a ConfigMap, and it works on every file system.
class FileWatch {
 public:
  /// Watches `paths`. A file that was not being watched counts as seen in its present state.
  void watch(const std::vector<std::string>& paths);
  /// Every file counts as seen in its present state. Call this just before reading the files.
  void mark_seen();
  /// True once a file has changed and then stayed the same between two calls, so that a
  /// half-written file is left alone.
  bool changed();

 private:
  using Signature = std::array<std::int64_t, 5>;
  struct File {
    std::string path;
    Signature seen;
    Signature latest;
  };

  static Signature signature_of(const std::string& path);

  std::vector<File> files_;
};

}  // namespace keyway::platform
