"""The contenders under one workload, with fresh servers."""

import json
import os
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from string import ascii_lowercase

from bench.contenders import Contender, Fleet
from bench.workloads import Workload
from harness.process import pinned
from harness.rig import Rig

# One start of a process can be a tenth faster or slower than the next, for as long as it runs.
_ROUNDS_PER_START = 4


@dataclass(frozen=True)
class Figures:
    """CPU times are per request, and a multi-get is one request."""

    cpu_us: float
    server_cpu_us: float
    per_second: float
    p50_us: float
    p99_us: float


class LoadFailed(Exception):
    pass


def cpus() -> tuple[int, int]:
    """The CPU that the contender has to itself, and the one for the load and the servers."""
    allowed = os.sched_getaffinity(0)
    return max(allowed), min(allowed)


def measure(
    generator: str, contenders: Sequence[Contender], workload: Workload, seconds: float, rounds: int
) -> dict[Contender, list[Figures]]:
    """Contenders take short turns, and turns at going first, so that drift affects all alike."""
    results: dict[Contender, list[Figures]] = {each: [] for each in contenders}
    for first in range(0, rounds, _ROUNDS_PER_START):
        numbers = range(rounds)[first:first + _ROUNDS_PER_START]
        for contender, figures in _take_turns(generator, contenders, workload, seconds, numbers):
            results[contender].append(figures)
    return results


def _allocate_slabs(fleet: Fleet, workload: Workload) -> None:
    """A first store takes a server about 1 ms. Hundreds at once on one core would time out."""
    for server in fleet:
        with server.client() as client:
            client.set("k" * workload.load.key_size, "v" * workload.load.value_size)


def _take_turns(
    generator: str, contenders: Sequence[Contender], workload: Workload, seconds: float,
    rounds: range,
) -> Iterator[tuple[Contender, Figures]]:
    proxy_cpu, other_cpu = cpus()
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
        fleet = rig.fleet(workload.servers, cpu=other_cpu)
        _allocate_slabs(fleet, workload)
        cpu = proxy_cpu if workload.threads == 1 else None
        proxies = {each: each.start(rig, fleet, workload, cpu) for each in contenders}
        load = [generator, f"--seconds={seconds}", *workload.load.arguments()]
        load += [f"--server-pid={server.pid}" for server in fleet]

        for number in rounds:
            first = number % len(contenders)
            for each in [*contenders[first:], *contenders[:first]]:
                proxy = proxies[each]
                command = [*load, f"--port={proxy.port.number}", f"--proxy-pid={proxy.pid}"]
                # With keys in common, one contender's writes would reach only some of another's
                # copies.
                command += [f"--tag={ascii_lowercase[contenders.index(each)]}"]
                command += [f"--preload={number == rounds.start}"]
                result = subprocess.run(pinned(command, other_cpu), capture_output=True, text=True)
                if result.returncode != 0:
                    raise LoadFailed(f"{each.name}, {workload.name}: {result.stderr}{proxy.log()}")
                yield each, Figures(**json.loads(result.stdout))
