"""The contenders under one workload, with fresh servers."""

import json
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from string import ascii_lowercase

from bench.contenders import Contender, Fleet
from bench.workloads import Load, Workload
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


# Gives each contender one turn under a load.
Round = Callable[[Load], Mapping[Contender, Figures]]
Results = Mapping[Contender, Sequence[Figures]]


class LoadFailed(Exception):
    pass


def cpus() -> tuple[int, int]:
    """The CPU that the contender has to itself, and the one for the load and the servers."""
    allowed = os.sched_getaffinity(0)
    return max(allowed), min(allowed)


def rounds_of(
    generator: str, contenders: Sequence[Contender], workload: Workload, seconds: float, count: int
) -> Iterator[Round]:
    """Contenders take short turns, and turns at going first, so that drift affects all alike."""
    for starts, done in enumerate(range(0, count, _ROUNDS_PER_START)):
        with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
            start = _Start(rig, [generator, f"--seconds={seconds}"], contenders, workload)
            for number in range(min(_ROUNDS_PER_START, count - done)):
                # The very first turn on fresh servers has to go round as well.
                yield partial(start.take_turns, (starts + number) % len(contenders))


def by_contender(rounds: Sequence[Mapping[Contender, Figures]]) -> Results:
    return {each: [figures[each] for figures in rounds] for each in rounds[0]}


def _allocate_slabs(fleet: Fleet, workload: Workload) -> None:
    """A first store takes a server about 1 ms. Hundreds at once on one core would time out."""
    for server in fleet:
        with server.client() as client:
            client.set("k" * workload.load.key_size, "v" * workload.load.value_size)


class _Start:
    """Fresh servers, and each contender in front of them."""

    def __init__(
        self, rig: Rig, generator: Sequence[str], contenders: Sequence[Contender],
        workload: Workload,
    ) -> None:
        proxy_cpu, other_cpu = cpus()
        fleet = rig.fleet(workload.servers, cpu=other_cpu, options=workload.server_options)
        _allocate_slabs(fleet, workload)
        cpu = proxy_cpu if workload.threads == 1 else None
        self._proxies = {each: each.start(rig, fleet, workload, cpu) for each in contenders}
        self._generator = pinned(
            [*generator, *(f"--server-pid={server.pid}" for server in fleet)], other_cpu
        )
        self._name = workload.name
        self._preloaded: set[Contender] = set()

    def take_turns(self, first: int, load: Load) -> dict[Contender, Figures]:
        order = list(self._proxies)
        figures = {each: self._take_turn(each, load) for each in [*order[first:], *order[:first]]}
        return {each: figures[each] for each in order}

    def _take_turn(self, contender: Contender, load: Load) -> Figures:
        proxy = self._proxies[contender]
        command = [*self._generator, *load.arguments()]
        command += [f"--port={proxy.port.number}", f"--proxy-pid={proxy.pid}"]
        # With keys in common, one contender's writes would reach only some of another's copies.
        command += [f"--tag={ascii_lowercase[list(self._proxies).index(contender)]}"]
        command += [f"--preload={contender not in self._preloaded}"]
        self._preloaded.add(contender)
        result = subprocess.run(command, capture_output=True, text=True)
        if result.returncode != 0:
            raise LoadFailed(f"{contender.name}, {self._name}: {result.stderr}{proxy.log()}")
        return Figures(**json.loads(result.stdout))
