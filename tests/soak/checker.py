"""A client that knows which values each of its keys may have."""

import random
import threading
from collections import Counter

from harness.client import Client, storage

# All clients' values together are several times what the servers hold.
_KEYS = 2000
_SIZES = [10] * 80 + [2_000] * 19 + [150_000]


class Checker(threading.Thread):
    """The only writer of its keys. Under faults a miss or an error is allowed; an old value, or
    another key's, is not."""

    def __init__(self, client: Client, number: int, stopping: threading.Event) -> None:
        super().__init__()
        self.counts: Counter[str] = Counter()
        self.problems: list[str] = []
        self._client = client
        self._stopping = stopping
        self._random = random.Random(number)
        self._possible: dict[str, set[str]] = {f"{number}:{n}": set() for n in range(_KEYS)}
        self._keys = list(self._possible)
        self._writes = 0

    def run(self) -> None:
        try:
            while not self._stopping.is_set():
                commands = [self._next_command() for _ in range(self._random.randint(1, 30))]
                self._client.send(*commands)
                for command in commands:
                    self._check_reply(command)
        except Exception as error:  # A thread that died quietly would let the run pass.
            self.problems.append(f"a client stopped: {error!r}")

    def _next_command(self) -> str:
        key, dice = self._random.choice(self._keys), self._random.random()
        if dice < 0.05:
            return f"delete {key}"
        if dice < 0.3:
            self._writes += 1
            value = f"{key}@{self._writes}".ljust(self._random.choice(_SIZES), ".")
            return storage("set", key, value)
        return f"get {' '.join(self._random.sample(self._keys, self._random.choice([1, 1, 10])))}"

    def _check_reply(self, command: str) -> None:
        line, _, value = command.partition("\r\n")
        verb, *words = line.split(" ")
        reply = self._client.read_reply()
        failed = reply.status.startswith("SERVER_ERROR")
        self.counts["requests"] += 1
        self.counts["errors"] += failed
        if not failed and reply.status not in ("END", "STORED", "DELETED", "NOT_FOUND"):
            self.problems.append(f"{line}: answered {reply.status!r}")

        if verb == "get":
            self.counts["hits"] += len(reply.items)
            for item in reply.items:
                if item.key not in words or item.value not in self._possible[item.key]:
                    self.problems.append(f"{line}: {item.key} was {item.value[:30]!r}")
            return
        possible = self._possible[words[0]]
        if not failed:
            possible.clear()
        if verb == "set":
            possible.add(value)
