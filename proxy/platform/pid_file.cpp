#include "proxy/platform/pid_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>
#include <utility>

#include "config/document/files.hpp"
#include "config/text/strings.hpp"
#include "proxy/io/descriptor.hpp"

namespace keyway::platform {
namespace {

/// Without a line end, as twemproxy writes it.
std::string own_pid() { return std::to_string(::getpid()); }

/// Sets errno if it fails.
bool overwrite(const std::string& path, const std::string& text) {
  const io::Descriptor file(::open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644));
  return file && ::write(file.get(), text.data(), text.size()) == std::ssize(text);
}

}  // namespace

PidFile::PidFile(std::string path)
    : path_(std::move(path)), previous_(config::read_regular_file(path_).bytes) {
  if (overwrite(path_, own_pid())) return;
  const int error = errno;
  throw std::system_error(error, std::generic_category(),
                          "cannot write the pid file " + config::quote(path_));
}

PidFile::~PidFile() {
  if (config::read_regular_file(path_).bytes != own_pid()) return;
  if (previous_.empty() || !overwrite(path_, previous_)) ::unlink(path_.c_str());
}

}  // namespace keyway::platform
