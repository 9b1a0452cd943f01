#pragma once

#include <cstdint>
#include <cstdio>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace keyway::scan {

/// An item as its server listed it.
struct ScannedKey {
  std::string key;
  std::uint64_t cas = 0;  ///< Zero from a server that keeps none.
};

/// One server's keys, in a temporary file without a name. The file takes no memory, and lets the
/// server's crawler go long before the keys are dealt with. Throws std::runtime_error.
class KeyList {
 public:
  KeyList();

  /// `key` has at most 255 bytes. A failure is thrown by `rewind`, outside the event loop.
  void add(std::string_view key, std::uint64_t cas);
  /// Ends the adding.
  void rewind();
  std::optional<ScannedKey> next();

  [[nodiscard]] std::uint64_t size() const { return size_; }

 private:
  [[noreturn]] void fail(int error) const;

  std::string folder_;
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_{nullptr, &std::fclose};
  std::uint64_t size_ = 0;
  int write_error_ = 0;
};

}  // namespace keyway::scan
