"""Seeded commands whose replies depend only on the earlier commands for the same key."""

import random
import time
from dataclasses import dataclass

from harness.client import storage
from harness.memcached import is_new

# decr may leave padding in a stored number, which append would turn into part of the value. So
# counters are never appended to, and text never looks like a number.
TEXT_KEYS = [f"text:{number}" for number in range(12)] + ["t" * 250]
COUNTER_KEYS = [f"counter:{number}" for number in range(5)]
KEYS = TEXT_KEYS + COUNTER_KEYS

NEVER_ISSUED_TOKEN = 2**62 + 12345
IN_A_YEAR = int(time.time()) + 365 * 24 * 3600


@dataclass(frozen=True)
class Command:
    text: str
    replies: int = 1


# Keyway answers these as the base release does, and later releases answer some in other ways.
# Where a storage line is refused, memcached goes on to read its data as a command: two errors.
MALFORMED = [
    Command(""),
    Command("bogus"),
    Command("GET key"),
    Command("get"),
    Command(f"get key {'k' * 251}"),
    Command("gat soon key"),
    Command("set key 0 0"),
    Command("set key flags 0 1\r\nv", replies=2),
    Command("set key 0 soon 1\r\nv", replies=2),
    Command("set key 0 0 -1\r\nv", replies=2),
    Command(f"set {'k' * 251} 0 0 1\r\nv", replies=2),
    Command("set key 0 0 1\r\nabc", replies=2),
    Command("cas key 0 0 1\r\nv", replies=2),
    Command("delete"),
    Command("delete key 5"),
    Command(f"delete {'k' * 251}"),
    Command("incr key"),
    Command("incr key many"),
    Command("decr key -1"),
    Command(f"incr key {2**64}"),
    Command("touch key"),
    Command("touch key soon"),
]


class RandomCommands(random.Random):
    def take(self, count):
        weights = {
            self._retrieval: 30,
            self._text_store: 25,
            self._counter_store: 5,
            self._arithmetic: 15,
            self._delete: 8,
            self._touch: 5,
            self._malformed: 0 if is_new() else 5,
        }
        return [make() for make in self.choices(list(weights), weights.values(), k=count)]

    def _retrieval(self):
        verb = self.choice(["get", "get", "gets", "gat 1000", "gats 0"])
        keys = self.choices(KEYS, k=self.choice([1, 1, 2, 6]))
        return Command(f"{verb} {' '.join(keys)}")

    def _text_store(self):
        verb = self.choice(["set", "set", "add", "replace", "append", "prepend", "cas"])
        size = self.choice([0, 3, 3, 100, 100, 20_000])
        value = "v" + self.randbytes(size).decode("latin-1")
        return self._store(verb, self.choice(TEXT_KEYS), value)

    def _counter_store(self):
        value = self.choice([0, 9, 100, 2**64 - 1])
        return self._store(self.choice(["set", "add"]), self.choice(COUNTER_KEYS), str(value))

    def _store(self, verb, key, value):
        flags = self.choice([0, 1, 2**32 - 1])
        token = NEVER_ISSUED_TOKEN if verb == "cas" else ""
        line, data = storage(verb, key, value, flags, self._lifetime(), token).split("\r\n", 1)
        return self._perhaps_silent(line, f"\r\n{data}")

    def _arithmetic(self):
        key = self.choice(COUNTER_KEYS if self.random() < 0.9 else TEXT_KEYS)
        amount = self.choice([0, 1, 95, 2**63])
        return self._perhaps_silent(f"{self.choice(['incr', 'decr'])} {key} {amount}")

    def _delete(self):
        return self._perhaps_silent(f"delete {self.choice(KEYS)}")

    def _touch(self):
        return self._perhaps_silent(f"touch {self.choice(KEYS)} {self._lifetime()}")

    def _malformed(self):
        return self.choice(MALFORMED)

    def _lifetime(self):
        return self.choice([0, 0, 0, 1000, 1000, IN_A_YEAR, -1])

    def _perhaps_silent(self, line, data=""):
        if self.random() < 0.15:
            return Command(f"{line} noreply{data}", replies=0)
        return Command(line + data)
