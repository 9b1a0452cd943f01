#include "proxy/scan/key_list.hpp"

#include <unistd.h>

#include <cassert>
#include <cerrno>
#include <cstdlib>
#include <limits>
#include <stdexcept>
#include <system_error>

#include <fmt/core.h>

#include "config/text/strings.hpp"

namespace keyway::scan {

KeyList::KeyList() {
  const char* chosen = std::getenv("TMPDIR");
  folder_ = chosen != nullptr && *chosen != '\0' ? chosen : "/tmp";
  std::string path = folder_ + "/keyway-keys-XXXXXX";
  const int descriptor = ::mkstemp(path.data());
  if (descriptor < 0) fail(errno);
  ::unlink(path.c_str());
  file_.reset(::fdopen(descriptor, "w+"));
  if (!file_) fail(errno);
}

void KeyList::add(std::string_view key, std::uint64_t cas) {
  assert(key.size() <= std::numeric_limits<std::uint8_t>::max());
  std::FILE* file = file_.get();
  if (std::fputc(static_cast<int>(key.size()), file) == EOF ||
      std::fwrite(key.data(), 1, key.size(), file) != key.size() ||
      std::fwrite(&cas, sizeof cas, 1, file) != 1) {
    write_error_ = errno;
  }
  ++size_;
}

void KeyList::rewind() {
  if (write_error_ != 0) fail(write_error_);
  if (std::fseek(file_.get(), 0, SEEK_SET) != 0) fail(errno);
}

std::optional<ScannedKey> KeyList::next() {
  std::FILE* file = file_.get();
  const int length = std::fgetc(file);
  if (length == EOF && std::ferror(file) != 0) fail(errno);
  if (length == EOF) return std::nullopt;
  ScannedKey item{std::string(length, '\0')};
  if (std::fread(item.key.data(), 1, item.key.size(), file) != item.key.size() ||
      std::fread(&item.cas, sizeof item.cas, 1, file) != 1) {
    fail(errno);
  }
  return item;
}

void KeyList::fail(int error) const {
  const std::string cause = std::generic_category().message(error);
  throw std::runtime_error(
      fmt::format("cannot keep a list of keys in {}: {}; set TMPDIR to a folder with room",
                  config::quote(folder_), cause));
}

}  // namespace keyway::scan
