#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace keyway::platform {

/// Notices changes to files by asking after them. That follows symbolic links afresh each time,
/// so it also sees Kubernetes swap a ConfigMap, and it works on every file system.
class FileWatch {
 public:
  /// Takes the files as they are now for seen, but for those that were being watched already.
  void watch(const std::vector<std::string>& paths);
  /// Takes every file as it is now for seen. Call it just before reading them.
  void mark_seen();
  /// True once a file has changed and then stayed the same between two calls, so that one which is
  /// half written is left alone.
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
