"""Requests at a steady rate, however late their replies are.

A client that waits for each reply sends fewest requests just when they are slowest, so its
percentiles hide a stall. Here a request takes an idle connection or opens one, as from an
application's pool.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Generic, TypeVar

from bench.faults.requests import Request
from harness.client import Client, ErrorReply
from harness.process import Process

Kind = TypeVar("Kind", bound=Request)

# Within memcached's default limit of 1,024. Further requests queue, and their wait counts.
_MAX_CONNECTIONS = 500


@dataclass(frozen=True)
class Sample(Generic[Kind]):
    request: Kind
    began: float
    ended: float
    succeeded: bool

    @property
    def seconds(self) -> float:
        return self.ended - self.began


class PacedLoad(Generic[Kind]):
    """Runs for as long as the `with` block lasts, and then waits for the last replies."""

    def __init__(self, proxy: Process, next_request: Callable[[], Kind], per_second: int) -> None:
        self._proxy = proxy
        self._next_request = next_request
        self._interval = 1 / per_second
        self._idle: list[Client] = []
        self._sent: list[Future[Sample[Kind]]] = []
        self._senders = ThreadPoolExecutor(_MAX_CONNECTIONS)
        self._stopping = threading.Event()
        self._pacer = threading.Thread(target=self._pace)

    def __enter__(self) -> "PacedLoad[Kind]":
        self._pacer.start()
        return self

    def __exit__(self, error: object, *_: object) -> None:
        self._stopping.set()
        self._pacer.join()
        self._senders.shutdown(cancel_futures=error is not None)
        for client in self._idle:
            client.close()

    def since(self, moment: float) -> list[Sample[Kind]]:
        """Includes requests in flight at that moment. Raises if any at all read a wrong value."""
        assert self._stopping.is_set()
        samples = (future.result() for future in self._sent)
        return [sample for sample in samples if sample.ended >= moment]

    def _pace(self) -> None:
        due = time.monotonic()
        while not self._stopping.wait(due - time.monotonic()):
            request = self._next_request()
            self._sent.append(self._senders.submit(self._send, request, time.monotonic()))
            due += self._interval

    def _send(self, request: Kind, began: float) -> Sample[Kind]:
        client = None
        try:
            client = self._take_client()
            succeeded = request.succeeds(client)
            self._idle.append(client)
        except (ErrorReply, OSError):
            # After an error in a multi-get, the rest of its reply may or may not follow.
            succeeded = False
            if client:
                client.close()
        return Sample(request, began, time.monotonic(), succeeded)

    def _take_client(self) -> Client:
        try:
            return self._idle.pop()
        except IndexError:
            return self._proxy.client()
