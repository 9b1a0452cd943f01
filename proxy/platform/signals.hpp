#pragma once

#include <cstdint>

namespace keyway::platform {

/// Keeps SIGUSR1 and SIGUSR2 from ending the process, and SIGTTIN and SIGTTOU from freezing it.
/// Log rotators and scripts that were written for other proxies send all four.
void ignore_harmless_signals();

/// From now on signals are only noted, for the main thread to act on. That lasts until the process
/// is gone: were the default actions put back, as Asio's signal_set does, a signal during the exit
/// would make a clean stop look like a crash.
void note_signals();

/// Whether SIGHUP has come since the last call.
bool take_hangup();

/// How many more times SIGTTIN than SIGTTOU has come since the last call.
int take_verbosity_change();

/// How many times SIGINT or SIGTERM has come.
std::uint64_t stop_signals();

}  // namespace keyway::platform
