#include "config/document/files.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <system_error>

#include <fmt/core.h>

#include "config/document/encoding.hpp"
#include "config/text/strings.hpp"

namespace keyway::config {
namespace {

constexpr std::string_view kPath = "a file's path";

FileContents failure(int error) { return {.error = std::generic_category().message(error)}; }

FileContents read_to_end(int descriptor) {
  std::string bytes;
  std::array<char, 16384> chunk;
  while (bytes.size() <= kMaxFile) {
    const ssize_t count = ::read(descriptor, chunk.data(), chunk.size());
    if (count < 0) return failure(errno);
    if (count == 0) return {std::move(bytes)};
    bytes.append(chunk.data(), count);
  }
  return {.error = fmt::format("it is larger than {}MiB", kMaxFile / kMiB)};
}

FileContents read_path(const std::string& path, int flags) {
  const int descriptor = ::open(path.c_str(), O_RDONLY | O_CLOEXEC | flags);
  if (descriptor < 0) return failure(errno);
  FileContents contents = read_to_end(descriptor);
  ::close(descriptor);
  return contents;
}

}  // namespace

FileContents read_regular_file(const std::string& path) {
  struct stat status = {};
  if (::stat(path.c_str(), &status) < 0) return failure(errno);
  if (S_ISDIR(status.st_mode)) return failure(EISDIR);
  if (!S_ISREG(status.st_mode)) return {.error = "it is not a regular file"};

  // Non-blocking, in case a pipe has just taken the file's place.
  return read_path(path, O_NONBLOCK);
}

std::optional<FileContents> read_if_pipe(const std::string& path) {
  struct stat status = {};
  const bool exists = ::stat(path.c_str(), &status) == 0;
  // Standard input may be a socket or a terminal, and a socket cannot be opened by its name.
  const bool is_standard_input =
      path == kStandardInput || (path == "/dev/stdin" && !S_ISREG(status.st_mode));
  if (is_standard_input) return read_to_end(STDIN_FILENO);
  if (!exists || !S_ISFIFO(status.st_mode)) return std::nullopt;
  return read_path(path, 0);
}

Files::Files(std::string_view config_path)
    : folder_(config_path.substr(0, config_path.rfind('/') + 1)) {}

std::optional<std::string> Files::read(const Field& field) {
  const auto written = path_in(field).discreet_scalar(kPath);
  if (!written) return std::nullopt;
  if (written->empty() || has_unprintable(*written) || written->starts_with("-----BEGIN")) {
    field.fail(fmt::format("{} must be {}, not its contents", field.label(), kPath));
    return std::nullopt;
  }
  const std::string path = resolve(*written);
  if (std::find(tried_.begin(), tried_.end(), path) == tried_.end()) tried_.push_back(path);

  const FileContents contents = read_regular_file(path);
  if (!contents.error.empty()) {
    blame(field, "cannot be read: " + contents.error);
    return std::nullopt;
  }
  Diagnostics unheard;  // Never shown, as its messages would quote the file.
  std::optional<std::string> text = decode_text(contents.bytes, path, unheard);
  if (!text) blame(field, "is not a text file");
  return text;
}

void Files::blame(const Field& field, std::string_view complaint) const {
  // A variable may hold the secret itself, in place of its file's path.
  const std::string path = path_in(field).expands() ? field.written() : resolve(field.written());
  field.fail(fmt::format("{}: '{}' {}", field.label(), escaped(path), complaint));
}

Field Files::path_in(const Field& field) const {
  return field.as_written_if([this](std::string_view path) {
    struct stat ignored = {};
    return ::stat(resolve(path).c_str(), &ignored) == 0;
  });
}

std::string Files::resolve(std::string_view path) const {
  return path.starts_with('/') ? std::string(path) : folder_ + std::string(path);
}

}  // namespace keyway::config
