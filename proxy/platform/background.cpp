#include "proxy/platform/background.hpp"

#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdlib>
#include <system_error>

namespace keyway::platform {
namespace {

[[noreturn]] void fail_to_daemonize() {
  throw std::system_error(errno, std::generic_category(), "cannot run in the background");
}

}  // namespace

Background::Background() {
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) fail_to_daemonize();
  const io::Descriptor from_daemon(ends[0]);
  to_parent_ = io::Descriptor(ends[1]);

  const pid_t child = ::fork();
  if (child < 0) fail_to_daemonize();
  if (child > 0) {
    to_parent_ = {};
    char serving = 0;
    std::_Exit(::read(from_daemon.get(), &serving, 1) == 1 ? EXIT_SUCCESS : EXIT_FAILURE);
  }
  if (::setsid() < 0) fail_to_daemonize();
}

void Background::detach(bool keep_stderr) {
  const io::Descriptor null(::open("/dev/null", O_RDWR | O_CLOEXEC));
  if (!null) fail_to_daemonize();
  ::dup2(null.get(), STDIN_FILENO);
  ::dup2(null.get(), STDOUT_FILENO);
  if (!keep_stderr) ::dup2(null.get(), STDERR_FILENO);
  ::send(to_parent_.get(), "", 1, MSG_NOSIGNAL);
  to_parent_ = {};
}

}  // namespace keyway::platform
