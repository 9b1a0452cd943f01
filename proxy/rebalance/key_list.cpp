#include "proxy/rebalance/key_list.hpp"

#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <stdexcept>
#include <system_error>

#include <fmt/core.h>

#include "config/text.hpp"

namespace keyway::rebalance {

KeyList::KeyList() {
  const char* chosen = std::getenv("TMPDIR");
  folder_ = chosen != nullptr && *chosen != '\0' ? chosen : "/tmp";
  std::string path = folder_ + "/keyway-keys-XXXXXX";
  const int descriptor = ::mkstemp(path.data());
  if (descriptor < 0) fail();
  ::unlink(path.c_str());
  file_.reset(::fdopen(descriptor, "w+"));
  if (!file_) fail();
}

void KeyList::add(const Listed& item) {
  std::FILE* file = file_.get();
  if (std::fputc(static_cast<int>(item.key.size()), file) == EOF ||
      std::fwrite(item.key.data(), 1, item.key.size(), file) != item.key.size() ||
      std::fwrite(&item.cas, sizeof item.cas, 1, file) != 1) {
    fail();
  }
  ++size_;
}

void KeyList::rewind() {
  if (std::fseek(file_.get(), 0, SEEK_SET) != 0) fail();
}

std::optional<Listed> KeyList::next() {
  std::FILE* file = file_.get();
  const int length = std::fgetc(file);
  if (length == EOF && std::ferror(file) != 0) fail();
  if (length == EOF) return std::nullopt;
  Listed item{std::string(length, '\0')};
  if (std::fread(item.key.data(), 1, item.key.size(), file) != item.key.size() ||
      std::fread(&item.cas, sizeof item.cas, 1, file) != 1) {
    fail();
  }
  return item;
}

void KeyList::fail() const {
  const std::string cause = std::generic_category().message(errno);
  throw std::runtime_error(
      fmt::format("cannot keep a list of keys in {}: {}; set TMPDIR to a folder with room",
                  config::quote(folder_), cause));
}

}  // namespace keyway::rebalance
