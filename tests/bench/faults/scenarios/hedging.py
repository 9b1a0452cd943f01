"""What hedging costs where it cannot help, because no server is better than another."""

import subprocess

from bench.faults.figures import Figures, if_supported, share
from bench.faults.late_relay import LateRelay
from bench.faults.proxies import Unsupported
from bench.faults.trial import Trial
from bench.measure import LoadFailed
from bench.workloads import Load
from harness.keyway import Keyway
from harness.process import DIES_WITH_PARENT, Process

_LOAD = Load(clients=64, keys=1_000, set_share=0.0, miss_share=0.1)
_SECONDS = 4.0
# Times as spread out as in a queue, and far enough below the time-out that no get fails.
_DELAY, _JITTER = 0.01, 0.01


def run(trial: Trial) -> Figures:
    return Figures("No server is better than another", {
        "Hedges per key read, all healthy": if_supported(lambda: _healthy(trial)),
        "Hedges per key read, all overloaded": if_supported(lambda: _overloaded(trial)),
    })


def _healthy(trial: Trial) -> str:
    with trial.servers() as (rig, fleet):
        return _hedged_share(trial, trial.start(rig, fleet))


def _overloaded(trial: Trial) -> str:
    with trial.servers() as (rig, fleet):
        relays = [LateRelay(rig, server, _DELAY, _JITTER) for server in fleet]
        keyway = trial.start(rig, relays)
        # The worst case is a proxy that has learnt to expect prompt answers.
        _load(trial, keyway, trial.warm_up)
        for relay in relays:
            relay.slow_down()
        return _hedged_share(trial, keyway)


def _hedged_share(trial: Trial, keyway: Process) -> str:
    assert isinstance(keyway, Keyway)
    hedges_before, keys_before = _counts(keyway)
    _load(trial, keyway, trial.scaled(_SECONDS))
    hedges, keys = _counts(keyway)
    return share(hedges - hedges_before, keys - keys_before)


def _counts(keyway: Keyway) -> tuple[float, float]:
    try:
        hedges = keyway.metric("keyway_hedges_sent_total")
    except LookupError as error:
        raise Unsupported from error
    return hedges, keyway.metric("keyway_hits_total") + keyway.metric("keyway_misses_total")


def _load(trial: Trial, keyway: Process, seconds: float) -> None:
    command = [trial.generator, f"--port={keyway.port.number}", f"--seconds={seconds}"]
    result = subprocess.run(
        [*DIES_WITH_PARENT, *command, *_LOAD.arguments()], capture_output=True, text=True
    )
    if result.returncode != 0:
        raise LoadFailed(f"{result.stderr}{keyway.log()}")
