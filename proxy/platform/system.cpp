#include "proxy/platform/system.hpp"

#include <fcntl.h>
#include <malloc.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/utsname.h>

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <optional>
#include <string>

#include "proxy/protocol/wire/words.hpp"

namespace keyway::platform {
namespace {

constexpr int kFirstInherited = 3;

std::string_view variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

/// No quota is written as `max` or -1.
std::optional<std::size_t> cpus_in(std::istream& quota_file, std::istream& period_file) {
  long quota = 0;
  long period = 0;
  if (!(quota_file >> quota) || !(period_file >> period) || quota <= 0 || period <= 0) return {};
  return (quota + period - 1) / period;
}

std::size_t within_cgroup_quotas(std::size_t cpus) {
  std::ifstream quota("/sys/fs/cgroup/cpu/cpu.cfs_quota_us");
  std::ifstream period("/sys/fs/cgroup/cpu/cpu.cfs_period_us");
  cpus = std::min(cpus, cpus_in(quota, period).value_or(cpus));

  std::ifstream groups("/proc/self/cgroup");
  std::string group;
  while (std::getline(groups, group) && !group.starts_with("0::/")) {
  }
  // The quota of each cgroup above the process's own applies too.
  for (group = group.empty() ? "" : group.substr(3);; group.erase(group.rfind('/'))) {
    std::ifstream both("/sys/fs/cgroup" + group + "/cpu.max");
    cpus = std::min(cpus, cpus_in(both, both).value_or(cpus));
    if (group.find('/') == std::string::npos) return cpus;
  }
}

}  // namespace

void fill_standard_descriptors() {
  for (int number = STDIN_FILENO; number <= STDERR_FILENO; ++number) {
    // `open` takes the lowest free number. Read-only, so that output still fails as it would have.
    if (::fcntl(number, F_GETFD) < 0) ::open("/dev/null", O_RDONLY);
  }
}

std::string host_name() {
  utsname names{};
  ::uname(&names);
  return names.nodename;
}

std::size_t available_cpus() {
  cpu_set_t allowed;
  const bool known = ::sched_getaffinity(0, sizeof allowed, &allowed) == 0;
  return within_cgroup_quotas(known ? CPU_COUNT(&allowed) : CPU_SETSIZE);
}

std::size_t raise_descriptor_limit() {
  rlimit limit{};
  ::getrlimit(RLIMIT_NOFILE, &limit);
  const rlimit raised{limit.rlim_max, limit.rlim_max};
  return ::setrlimit(RLIMIT_NOFILE, &raised) == 0 ? raised.rlim_cur : limit.rlim_cur;
}

// Only glibc has these calls. musl's heap gives large buffers back without being asked.
#ifdef __GLIBC__
void tune_heap() {
  constexpr int kOwnMappingFrom = 128 * 1024;
  ::mallopt(M_MMAP_THRESHOLD, kOwnMappingFrom);
}

void trim_heap() { ::malloc_trim(0); }
#else
void tune_heap() {}

void trim_heap() {}
#endif

std::vector<io::Descriptor> inherited_sockets() {
  std::vector<io::Descriptor> sockets;
  if (protocol::strict_number<pid_t>(variable("LISTEN_PID")) != ::getpid()) return sockets;
  const int count = protocol::strict_number<int>(variable("LISTEN_FDS")).value_or(0);
  for (int number = kFirstInherited; number - kFirstInherited < count; ++number) {
    const int flags = ::fcntl(number, F_GETFL);
    if (flags < 0) break;
    ::fcntl(number, F_SETFL, flags | O_NONBLOCK);
    sockets.emplace_back(number);
  }
  return sockets;
}

void notify_service_manager(std::string_view state) {
  const std::string_view path = variable("NOTIFY_SOCKET");
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.empty() || path.size() >= sizeof address.sun_path) return;
  path.copy(address.sun_path, path.size());
  if (path.front() == '@') address.sun_path[0] = '\0';  // A name in the abstract namespace.
  const io::Descriptor socket(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  ::sendto(socket.get(), state.data(), state.size(), MSG_NOSIGNAL | MSG_DONTWAIT,
           reinterpret_cast<const sockaddr*>(&address),
           offsetof(sockaddr_un, sun_path) + path.size());
}

}  // namespace keyway::platform
