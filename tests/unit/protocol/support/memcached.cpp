#include "tests/unit/protocol/support/memcached.hpp"

#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <stdexcept>

#include "tests/unit/protocol/support/wire.hpp"

namespace keyway::protocol {
namespace {

constexpr int kPatienceSeconds = 20;
constexpr std::size_t kLongReply = 4096;

std::string make_folder() {
  std::string folder = "/tmp/keyway-test-XXXXXX";
  if (mkdtemp(folder.data()) == nullptr) throw std::runtime_error("cannot make " + folder);
  return folder;
}

pid_t start(const std::string& folder, std::string_view passwords) {
  const std::string socket = folder + "/socket";
  const std::string password_file = folder + "/passwords";
  std::ofstream(password_file) << passwords;
  const char* chosen = std::getenv("KEYWAY_MEMCACHED");
  const char* binary = chosen != nullptr ? chosen : "memcached";
  const pid_t process = fork();
  if (process < 0) throw std::runtime_error("cannot fork");
  if (process > 0) return process;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  // A background thread that holds an item changes how a counter is rewritten.
  execlp(binary, "memcached", "-u", "root", "-t", "1", "-s", socket.c_str(), "-o",
         "no_lru_maintainer,no_lru_crawler", passwords.empty() ? nullptr : "-Y",
         password_file.c_str(), nullptr);
  _exit(1);
}

void send_all(int socket, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t sent = send(socket, bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (sent <= 0) return;
    bytes.remove_prefix(sent);
  }
}

std::string_view receive(int socket, std::size_t most) {
  static std::array<char, kLongReply> bytes;
  const ssize_t count = recv(socket, bytes.data(), most, 0);
  return {bytes.data(), count > 0 ? static_cast<std::size_t>(count) : 0};
}

}  // namespace

Memcached::Memcached(std::string_view passwords)
    : folder_(make_folder()), process_(start(folder_, passwords)), shared_(connect()) {}

Memcached::~Memcached() {
  close(shared_);
  kill(process_, SIGKILL);
  waitpid(process_, nullptr, 0);
  for (const char* name : {"/socket", "/passwords", ""}) std::remove((folder_ + name).c_str());
}

int Memcached::connect() const {
  sockaddr_un address{.sun_family = AF_UNIX};
  path().copy(address.sun_path, sizeof address.sun_path - 1);
  const int socket = ::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const timeval patience{.tv_sec = kPatienceSeconds};
  setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  setsockopt(socket, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
  for (int tries = 0; tries < kPatienceSeconds * 1000; ++tries) {
    if (::connect(socket, reinterpret_cast<sockaddr*>(&address), sizeof address) == 0)
      return socket;
    usleep(1000);
  }
  throw std::runtime_error("memcached did not start");
}

Release Memcached::release() const {
  return Release::of(exchange("version\r\n").substr(std::string_view("VERSION ").size()));
}

std::string Memcached::exchange(std::string_view bytes) const {
  const int socket = connect();
  send_all(socket, bytes);
  shutdown(socket, SHUT_WR);
  std::string all;
  for (std::string_view more; !(more = receive(socket, kLongReply)).empty();) all += more;
  close(socket);
  return all;
}

Reply Memcached::ask(const ServerCodec& codec, const Command& command) const {
  send_all(shared_, wire::encoded(codec, command));
  std::size_t reads = 0;
  const wire::Answer answer = wire::read_answer(
      codec, command, [&] { return receive(shared_, ++reads < kLongReply ? 1 : kLongReply); });
  if (answer.parsed != Parsed::reply) {
    throw std::runtime_error(answer.summary() + " after " + wire::describe(command));
  }
  return answer.reply;
}

}  // namespace keyway::protocol
