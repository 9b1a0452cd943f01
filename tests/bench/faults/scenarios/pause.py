"""All servers stop at once, as when the network fails, and later carry on."""

import time

from bench.faults.figures import Figures
from bench.faults.paced import PacedLoad
from bench.faults.requests import Get
from bench.faults.trial import Trial, freeze

_PAUSED, _AFTERWARDS = 2.0, 4.0
_PER_SECOND = 200
# A failure in this last part of the run may not have been the last.
_TOO_LATE = 0.9


def run(trial: Trial) -> Figures:
    seconds, afterwards = trial.scaled(_PAUSED), trial.scaled(_AFTERWARDS)
    with trial.servers() as (rig, fleet):
        with PacedLoad(trial.start(rig, fleet), Get.of_stored, _PER_SECOND) as load:
            time.sleep(trial.warm_up)
            freeze(fleet, seconds)
            resumed = time.monotonic()
            time.sleep(afterwards)

    failures = (each.ended - resumed for each in load.since(resumed) if not each.succeeded)
    last = max(failures, default=0.0)
    return Figures(f"All servers pause for {seconds:g} s", {
        "From their return to the last failed get":
            f"{'over ' if last > afterwards * _TOO_LATE else ''}{last:.2f} s",
    })
