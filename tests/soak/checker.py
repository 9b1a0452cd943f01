"""A client that knows which values each of its keys may have."""

import random
import threading
import time
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass

from harness.client import Client, Item, Reply, storage
from soak.proxies import Proxy

# All clients' values together are several times what the servers hold.
_KEYS = 2000
_SIZES = [10] * 80 + [2_000] * 19 + [150_000]
# What a killed proxy has sent may wait in a stalled link or a frozen server until the fault ends.
_LONGEST_LANDING = 30
_REMEMBERED_FOR = 60  # Seconds, so that a report can say how old a wrong value is.


@dataclass
class _Value:
    size: int
    lands_by: float = 0  # A write that is sent before this may be overtaken by this value.
    replaced_at: float | None = None  # When the first later write was answered.


@dataclass
class _Connection:
    client: Client
    starts: int  # The proxy's count, from before the connection was made.


class Checker(threading.Thread):
    """The only writer of its keys, which it uses through every proxy. Under faults a miss or an
    error is allowed. Another key's value is not, and nor is a value that a write has replaced,
    unless the read was sent within `bound` seconds of that write's answer."""

    def __init__(
        self, proxies: Sequence[Proxy], bound: float | None, number: int, stopping: threading.Event
    ) -> None:
        super().__init__()
        self.counts: Counter[str] = Counter()
        self.problems: list[tuple[float, str]] = []
        self.oldest_read = 0.0  # Of those within the bound.
        self._proxies = proxies
        self._bound = bound
        self._stopping = stopping
        self._random = random.Random(number)
        self._connections: dict[Proxy, _Connection] = {}
        self._values: dict[str, dict[str, _Value]] = {f"{number}:{n}": {} for n in range(_KEYS)}
        self._keys = list(self._values)
        self._writes = 0

    def run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._use(self._random.choice(self._proxies))
        except Exception as error:  # A thread that died quietly would let the run pass.
            self._complain(f"a client stopped: {error!r}")
        finally:
            for connection in self._connections.values():
                connection.client.close()

    def _use(self, proxy: Proxy) -> None:
        """Only a restart of the proxy excuses a connection that fails."""
        connection = self._connections.get(proxy)
        starts = connection.starts if connection else proxy.starts
        try:
            if not connection:
                connection = self._connections[proxy] = _Connection(proxy.keyway.client(), starts)
            self._run_batch(connection.client, proxy.name)
        except ConnectionError:
            if proxy.stops == starts:
                raise
            if connection:
                self._connections.pop(proxy).client.close()
                self.counts["lost connections"] += 1
            time.sleep(0.01)

    def _run_batch(self, client: Client, proxy: str) -> None:
        unanswered = deque(self._next_command() for _ in range(self._random.randint(1, 30)))
        sent_at = time.monotonic()
        try:
            client.send(*unanswered)
            while unanswered:
                reply = client.read_reply()
                self._check_reply(unanswered.popleft(), reply, sent_at, proxy)
        finally:
            for command in unanswered:
                self._note_set(command, lands_by=time.monotonic() + _LONGEST_LANDING)

    def _next_command(self) -> str:
        key, dice = self._random.choice(self._keys), self._random.random()
        if dice < 0.05:
            return f"delete {key}"
        if dice < 0.3:
            self._writes += 1
            value = f"{key}@{self._writes}".ljust(self._random.choice(_SIZES), ".")
            return storage("set", key, value)
        return f"get {' '.join(self._random.sample(self._keys, self._random.choice([1, 1, 10])))}"

    def _check_reply(self, command: str, reply: Reply, sent_at: float, proxy: str) -> None:
        line = command.partition("\r\n")[0]
        verb, *words = line.split(" ")
        failed = reply.status.startswith("SERVER_ERROR")
        self.counts["requests"] += 1
        self.counts["errors"] += failed
        if not failed and reply.status not in ("END", "STORED", "DELETED", "NOT_FOUND"):
            self._complain(f"{line}: {proxy} answered {reply.status!r}")

        if verb == "get":
            self.counts["hits"] += len(reply.items)
            for item in reply.items:
                flaw = self._flaw_of(item, sent_at) if item.key in words else "not asked for"
                if flaw:
                    self._complain(f"{item.key} was {item.value[:30]!r} at {proxy}: {flaw}")
            return
        if not failed:
            self._note_replaced(words[0], sent_at)
        self._note_set(command)

    def _flaw_of(self, item: Item, sent_at: float) -> str | None:
        value = self._values[item.key].get(_label(item.value))
        if not value or item.value != _label(item.value).ljust(value.size, "."):
            return "never written, or replaced long ago"
        if value.replaced_at is None:
            return None
        age = sent_at - value.replaced_at
        if self._bound is None or age > self._bound:
            return f"replaced {age:.3f} s before the read was sent"
        self.counts["old values"] += 1
        self.oldest_read = max(self.oldest_read, age)
        return None

    def _note_replaced(self, key: str, sent_at: float) -> None:
        values, now = self._values[key], time.monotonic()
        for label, value in list(values.items()):
            if value.replaced_at is None:
                value.replaced_at = now if sent_at >= value.lands_by else None
            elif now - value.replaced_at > _REMEMBERED_FOR:
                del values[label]

    def _note_set(self, command: str, lands_by: float = 0) -> None:
        line, _, value = command.partition("\r\n")
        verb, key = line.split(" ")[:2]
        if verb == "set":
            self._values[key][_label(value)] = _Value(len(value), lands_by)

    def _complain(self, problem: str) -> None:
        self.problems.append((time.monotonic(), problem))


def _label(value: str) -> str:
    return value.partition(".")[0]
