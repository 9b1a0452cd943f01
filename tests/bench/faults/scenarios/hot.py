"""Several clients read one key as fast as they can. The servers' own counts give the figures."""

import time
from dataclasses import dataclass

from bench.faults.figures import Figures, if_supported, share, with_failures
from bench.faults.proxies import Tuning
from bench.faults.trial import Trial
from bench.faults.values import read_or_miss, store
from harness.client import Client
from harness.process import Process
from harness.traffic import in_parallel

_KEY, _SIZE = [0], 200_000
_CLIENTS, _SECONDS = 4, 3.0


@dataclass(frozen=True)
class _Reads:
    gets: int
    failed: int
    # One figure for each server.
    bytes_sent: list[int]
    gets_served: list[int]

    def cell(self, part: int, whole: int) -> str:
        return with_failures(share(part, whole), self.failed, self.gets)


def run(trial: Trial) -> Figures:
    return Figures(f"One hot key of {_SIZE // 1000} kB", {
        "Busiest server's share of the bytes": _busiest(trial),
        "Gets that reach a server, with a near cache": if_supported(lambda: _reaching(trial)),
    })


def _busiest(trial: Trial) -> str:
    reads = _measure(trial, Tuning.NONE)
    return reads.cell(max(reads.bytes_sent), sum(reads.bytes_sent))


def _reaching(trial: Trial) -> str:
    reads = _measure(trial, Tuning.NEAR_CACHE)
    return reads.cell(sum(reads.gets_served), reads.gets)


def _measure(trial: Trial, tuning: Tuning) -> _Reads:
    with trial.servers() as (rig, fleet):
        proxy = trial.start(rig, fleet, tuning)
        store(rig.client(proxy), _KEY, _SIZE)
        _read_for(proxy, trial.warm_up)
        for server in fleet:
            rig.client(server).call("stats reset")
        hits = _read_for(proxy, trial.scaled(_SECONDS))
        return _Reads(
            len(hits), hits.count(False),
            [server.stat("bytes_written") for server in fleet],
            [server.stat("cmd_get") for server in fleet],
        )


def _read_for(proxy: Process, seconds: float) -> list[bool]:
    def read(client: Client) -> list[bool]:
        hits = []
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            hits.append(bool(read_or_miss(client, _KEY, _SIZE)))
        return hits

    return [hit for hits in in_parallel(proxy, _CLIENTS, read) for hit in hits]
