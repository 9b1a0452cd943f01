"""Several clients at once."""

import random
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from harness.client import Client, ErrorReply
from harness.process import Process
from harness.waiting import wait_until

Result = TypeVar("Result")

# A request slower than this was waiting on a failed server, not on the scheduler.
_STALL = 0.1


def in_parallel(proxy: Process, count: int, work: Callable[[Client], Result]) -> list[Result]:
    """Connects `count` clients, then lets them all do the work at the same moment."""
    return race([proxy] * count, work)


def race(proxies: Sequence[Process], work: Callable[[Client], Result]) -> list[Result]:
    """The same, with one client for each mention of a proxy."""
    connected = threading.Barrier(len(proxies))

    def run(client: Client) -> Result:
        with client:
            connected.wait()
            return work(client)

    with ThreadPoolExecutor(len(proxies)) as pool:
        return list(pool.map(run, [proxy.client() for proxy in proxies]))


class _Worker(threading.Thread):
    """The only writer of its keys, so it knows what every read must return."""

    def __init__(self, client: Client, number: int, stopping: threading.Event) -> None:
        super().__init__()
        self.requests = 0
        self.stalled = 0.0
        self.problems: list[str] = []
        self._client = client
        self._stopping = stopping
        self._random = random.Random(number)
        self._values = {f"worker{number}:{index}": "first" for index in range(100)}
        client.fill(self._values)

    def run(self) -> None:
        keys = list(self._values)
        with self._client:
            while not self._stopping.is_set():
                key = self._random.choice(keys)
                began = time.monotonic()
                try:
                    self._write(key) if self._random.random() < 0.3 else self._read(key)
                except ErrorReply as error:
                    self.problems.append(f"{key}: {error}")
                if (took := time.monotonic() - began) > _STALL:
                    self.stalled += took
                self.requests += 1

    def _write(self, key: str) -> None:
        value = f"{key}@{self.requests}"
        self._client.fill({key: value})
        self._values[key] = value

    def _read(self, key: str) -> None:
        if (found := self._client.get(key)) != self._values[key]:
            self.problems.append(f"{key}: read {found!r}, not {self._values[key]!r}")


class Traffic:
    """Value-checking gets and sets, for as long as the `with` block lasts."""

    def __init__(self, proxy: Process, clients: int = 4) -> None:
        self._stopping = threading.Event()
        self._workers = [_Worker(proxy.client(), n, self._stopping) for n in range(clients)]

    def __enter__(self) -> "Traffic":
        for worker in self._workers:
            worker.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        for worker in self._workers:
            worker.join()

    def carry_on(self, requests: int = 500) -> None:
        """Waits until every client has made this many more requests."""
        goals = [(worker, worker.requests + requests) for worker in self._workers]
        wait_until(lambda: all(worker.requests >= goal for worker, goal in goals), "more traffic")

    @property
    def problems(self) -> list[str]:
        """Every miss, wrong value, error and failed write."""
        return [problem for worker in self._workers for problem in worker.problems]

    @property
    def longest_total_stall(self) -> float:
        return max(worker.stalled for worker in self._workers)
