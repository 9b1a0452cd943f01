#include "proxy/platform/signals.hpp"

#include <atomic>
#include <csignal>

namespace keyway::platform {
namespace {

std::atomic<bool> hung_up{false};
std::atomic<std::uint64_t> stops{0};

void on_signal(int number) {
  if (number == SIGHUP) {
    hung_up = true;
  } else {
    ++stops;
  }
}

}  // namespace

void note_signals() {
  std::signal(SIGPIPE, SIG_IGN);
  struct sigaction action {};
  action.sa_handler = on_signal;
  action.sa_flags = SA_RESTART;
  for (const int number : {SIGHUP, SIGINT, SIGTERM}) ::sigaction(number, &action, nullptr);
}

bool take_hangup() { return hung_up.exchange(false); }

std::uint64_t stop_signals() { return stops; }

}  // namespace keyway::platform
