"""The small requests whose latency is measured."""

import random
from dataclasses import dataclass
from typing import Protocol

from bench.faults.values import WrongValue, key_of, read, store
from harness.client import Client

# Lower numbers are left for a scenario's large values.
STORED = range(1_000, 3_000)
_ABSENT = range(3_000, 5_000)
UNUSED = range(5_000, 1_000_000)
# A miss matters because it sends a proxy on to the other copy, which may be the faulty one.
_MISS_SHARE = 0.1


class Request(Protocol):
    def succeeds(self, client: Client) -> bool:
        """May also fail by raising what `Client` raises."""


@dataclass(frozen=True)
class Get:
    numbers: list[int]

    @classmethod
    def of_any(cls, keys: int = 1) -> "Get":
        return cls([
            random.choice(_ABSENT if random.random() < _MISS_SHARE else STORED) for _ in range(keys)
        ])

    @classmethod
    def of_stored(cls) -> "Get":
        return cls([random.choice(STORED)])

    @property
    def stored(self) -> set[int]:
        return {number for number in self.numbers if number in STORED}

    def succeeds(self, client: Client) -> bool:
        found = read(client, self.numbers)
        if invented := found - self.stored:
            raise WrongValue(f"{key_of(min(invented))} was found, but never stored")
        return found == self.stored


@dataclass(frozen=True)
class Set:
    number: int

    def succeeds(self, client: Client) -> bool:
        store(client, [self.number])
        return True
