#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/io/descriptor.hpp"

// What the process asks of the machine and of its service manager.
namespace keyway::platform {

/// Opens /dev/null for each of standard input, output and error that is closed. Otherwise a socket
/// could get that number, and then be logged to or replaced.
void fill_standard_descriptors();

std::string host_name();

/// The CPUs that affinity and the cgroup quota allow.
std::size_t available_cpus();

/// Raises the limit on open descriptors as far as it may go, and returns it.
std::size_t raise_descriptor_limit();

/// Makes the heap give large buffers back to the system as soon as they are freed.
void tune_heap();
void trim_heap();

/// The listening sockets of systemd's socket activation.
std::vector<io::Descriptor> inherited_sockets();

/// Tells systemd, if it is listening, of a state such as `READY=1`.
void notify_service_manager(std::string_view state);

}  // namespace keyway::platform
