#pragma once

#include "tests/simulation/workload.hpp"

namespace keyway::simulation {

/// Puts the scenario's faults on the timeline, with requests around their edges. All are over by
/// `kBusyTime`.
void plan_faults(World& world, Workload& workload);

}  // namespace keyway::simulation
