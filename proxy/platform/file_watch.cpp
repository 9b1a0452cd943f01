#include "proxy/platform/file_watch.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <utility>

namespace keyway::platform {

void FileWatch::watch(const std::vector<std::string>& paths) {
  std::vector<File> files;
  for (const std::string& path : paths) {
    const auto known = std::ranges::find(files_, path, &File::path);
    const Signature seen = known != files_.end() ? known->seen : signature_of(path);
    files.push_back({path, seen, seen});
  }
  files_ = std::move(files);
}

void FileWatch::mark_seen() {
  for (File& file : files_) file.seen = file.latest = signature_of(file.path);
}

bool FileWatch::changed() {
  bool differs = false;
  bool steady = true;
  for (File& file : files_) {
    const Signature now = signature_of(file.path);
    steady &= std::exchange(file.latest, now) == now;
    differs |= now != file.seen;
  }
  return differs && steady;
}

FileWatch::Signature FileWatch::signature_of(const std::string& path) {
  struct stat file = {};
  if (::stat(path.c_str(), &file) != 0) return {};
  return {static_cast<std::int64_t>(file.st_dev), static_cast<std::int64_t>(file.st_ino),
          file.st_size, file.st_ctim.tv_sec, file.st_ctim.tv_nsec};
}

}  // namespace keyway::platform
