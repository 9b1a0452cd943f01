"""One contender in one scenario."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from bench.contenders import Contender, Role
from bench.faults.proxies import Tuning, start_proxy
from bench.faults.requests import STORED
from bench.faults.values import store
from harness.keyway import Server
from harness.memcached import Memcached
from harness.process import Process
from harness.rig import Rig

SERVERS = 4
# Nothing may be evicted, even from a bare server that holds all the large values.
_ROOM = ["--memory-limit=1024"]
# As memcached has by default. With one thread, a server itself holds small gets up.
_THREADS = ["--threads=4"]
# Time for a proxy to learn what is usual, before the fault.
_WARM_UP = 1.0


@dataclass(frozen=True)
class Trial:
    contender: Contender
    proxy_cpu: int
    generator: str
    scale: float

    @contextmanager
    def servers(self) -> Iterator[tuple[Rig, list[Memcached]]]:
        """Fresh for each figure, so that no proxy has met the fault before."""
        with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
            yield rig, rig.fleet(SERVERS, options=_ROOM + _THREADS)

    def start(self, rig: Rig, servers: Sequence[Server], tuning: Tuning = Tuning.NONE) -> Process:
        """Starts the contender, and stores the small values through it."""
        proxy: Process
        if self.contender.role is Role.REFERENCE:
            proxy = rig.memcached("bare", cpu=self.proxy_cpu, options=_ROOM + _THREADS)
        else:
            proxy = start_proxy(self.contender, rig, servers, tuning, self.proxy_cpu)
        with proxy.client() as client:
            store(client, STORED)
        return proxy

    def scaled(self, seconds: float) -> float:
        return seconds * self.scale

    @property
    def warm_up(self) -> float:
        return min(_WARM_UP, self.scaled(_WARM_UP))


def freeze(servers: Sequence[Memcached], seconds: float) -> None:
    with ExitStack() as thaws:
        for server in servers:
            thaws.callback(server.thaw)
            server.freeze()
        time.sleep(seconds)
