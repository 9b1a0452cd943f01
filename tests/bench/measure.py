"""One contender under one workload, with fresh servers."""

import json
import os
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from bench.contenders import Contender
from bench.workloads import Workload
from harness.process import pinned
from harness.rig import Rig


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


def measure(generator: str, contender: Contender, workload: Workload, seconds: float) -> Figures:
    proxy_cpu, other_cpu = cpus()
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
        fleet = rig.fleet(workload.servers, cpu=other_cpu)
        proxy = contender.start(rig, fleet, workload, proxy_cpu if workload.threads == 1 else None)
        command = [
            generator,
            f"--port={proxy.port.number}",
            f"--seconds={seconds}",
            f"--proxy-pid={proxy.pid}",
            *(f"--server-pid={server.pid}" for server in fleet),
            *workload.load.arguments(),
        ]
        result = subprocess.run(pinned(command, other_cpu), capture_output=True, text=True)
        if result.returncode != 0:
            raise LoadFailed(f"{contender.name}, {workload.name}: {result.stderr}{proxy.log()}")
    return Figures(**json.loads(result.stdout))
