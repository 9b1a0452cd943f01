#include "proxy/platform/signals.hpp"

#include <atomic>
#include <csignal>

namespace keyway::platform {
namespace {

std::atomic<bool> hung_up{false};
std::atomic<int> verbosity_change{0};
std::atomic<std::uint64_t> stops{0};

void on_signal(int number) {
  if (number == SIGHUP) {
    hung_up = true;
  } else if (number == SIGTTIN || number == SIGTTOU) {
    verbosity_change += number == SIGTTIN ? 1 : -1;
  } else {
    ++stops;
  }
}

}  // namespace

void ignore_harmless_signals() {
  for (const int number : {SIGUSR1, SIGUSR2, SIGTTIN, SIGTTOU}) std::signal(number, SIG_IGN);
}

void note_signals() {
  std::signal(SIGPIPE, SIG_IGN);
  struct sigaction action = {};
  action.sa_handler = on_signal;
  action.sa_flags = SA_RESTART;
  for (const int number : {SIGHUP, SIGINT, SIGTERM, SIGTTIN, SIGTTOU}) {
    ::sigaction(number, &action, nullptr);
  }
}

bool take_hangup() { return hung_up.exchange(false); }

int take_verbosity_change() { return verbosity_change.exchange(0); }

std::uint64_t stop_signals() { return stops; }

}  // namespace keyway::platform
