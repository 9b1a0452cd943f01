"""Things that happen to a fleet. Each lasts for as long as its `with` block."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

from harness.deployment import Deployment
from harness.rig import QUICK_HEALTH, Rig, entry


class Fleet:
    """Five servers behind relays, of which Keyway uses four or five. They are too small for the
    clients' keys, so they evict all the time."""

    def __init__(self, rig: Rig, consistency: str, dice: random.Random, binary: str) -> None:
        self._dice = dice
        self._servers = rig.fleet(5, options=["--memory-limit=4"], binary=binary)
        self._links = rig.relays(self._servers)
        self._entries = [entry(link) for link in self._links]
        main = {"servers": self._entries[:4], "replicas": 2, "consistency": consistency,
                "health": QUICK_HEALTH, "warmup": "10s"}
        self.deployment = Deployment(rig, main).start()
        self.faults = [self.kill, self.freeze, self.cut, self.stall, self.resize, self.bad_reload]

    def forget_traffic(self) -> None:
        for link in self._links:
            link.forget_requests()

    @contextmanager
    def kill(self) -> Iterator[None]:
        server = self._dice.choice(self._servers)
        server.kill()
        yield
        server.start()

    @contextmanager
    def freeze(self) -> Iterator[None]:
        server = self._dice.choice(self._servers)
        server.freeze()
        yield
        server.thaw()

    @contextmanager
    def cut(self) -> Iterator[None]:
        links = self._dice.sample(self._links, self._dice.randint(1, 2))
        for link in links:
            link.cut()
        yield
        for link in links:
            link.mend()

    @contextmanager
    def stall(self) -> Iterator[None]:
        link = self._dice.choice(self._links)
        self._dice.choice([link.stall, link.stall_replies])()
        yield
        link.mend()

    @contextmanager
    def resize(self) -> Iterator[None]:
        self.deployment.main["servers"] = self._dice.sample(self._entries, self._dice.randint(4, 5))
        self.deployment.reload()
        yield

    @contextmanager
    def bad_reload(self) -> Iterator[None]:
        if not self.deployment.try_reload("pools: ["):
            raise AssertionError("a bad file was accepted")
        yield
        self.deployment.reload()
