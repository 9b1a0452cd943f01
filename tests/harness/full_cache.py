"""Look-aside clients on servers that are too small for their keys, and what a failure costs."""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, cycle
from typing import Any

from harness import binary
from harness.client import Client
from harness.rig import Rig

_KEYS_PER_GET = 200
_VALUE = "v" * 1000
HOTTEST = 1000

# Asks for keys, and returns those that were found.
Reader = Callable[[Client, Sequence[str]], set[str]]


def _read_classic(verb: str) -> Reader:
    return lambda client, keys: {item.key for item in client.fetch(f"{verb} {' '.join(keys)}")}


def _read_meta(client: Client, keys: Sequence[str]) -> set[str]:
    client.send(*(f"mg {key} v k q" for key in keys), "mn")
    found = set()
    for line in iter(client.read_line, "MN"):
        _, size, key = line.split()
        client.read_bytes(int(size) + 2)
        found.add(key[1:])
    return found


def _read_binary(client: Client, keys: Sequence[str]) -> set[str]:
    packets = [binary.Packet(binary.Op.GETKQ, key.encode()) for key in keys]
    client.socket.sendall(b"".join(map(bytes, [*packets, binary.Packet(binary.Op.NOOP)])))
    found = set()
    while (reply := binary.read_packet(client.read_bytes)).opcode != binary.Op.NOOP:
        found.add(reply.key.decode())
    return found


READERS: dict[str, Reader] = {
    "get": _read_classic("get"), "gets": _read_classic("gets"), "mg": _read_meta,
    "binary": _read_binary,
}


@dataclass(frozen=True)
class Scale:
    """Four servers, and keys of 1 kB that are read by Zipf's law with exponent 1."""

    megabytes: int = 16
    keys: int = 400_000
    reads: int = 1_500_000


@dataclass(frozen=True)
class Outcome:
    hit_rate_before: float
    hit_rate_after: float
    hottest_lost: int
    missing_share: float  # Of the copies that were checked.
    evictions: int


def run(
    rig: Rig, scale: Scale, protocol: str = "get", proxies: int = 1, **pool: Any
) -> Outcome:
    """Fills the cache, kills the first server, and reads on without storing anything."""
    servers = rig.fleet(4, options=[f"--memory-limit={scale.megabytes}"])
    keyways = [rig.keyway(servers, timeout="10s", **pool) for _ in range(proxies)]
    # A connection speaks one protocol, so stores have their own.
    turns = cycle([(rig.client(keyway), rig.client(keyway)) for keyway in keyways])
    names = [f"key:{rank}" for rank in range(scale.keys)]
    weights = list(accumulate(1 / rank for rank in range(1, scale.keys + 1)))
    dice, read = random.Random(1), READERS[protocol]

    def hit_rate(reads: int, stores: bool) -> float:
        hits = 0
        for _ in range(reads // _KEYS_PER_GET):
            reader, writer = next(turns)
            keys = dice.choices(names, cum_weights=weights, k=_KEYS_PER_GET)
            found = read(reader, list(dict.fromkeys(keys)))
            hits += sum(key in found for key in keys)
            if stores:
                writer.fill({key: _VALUE for key in keys if key not in found})
        return hits / reads

    sample = min(100_000, scale.reads // 4)
    hit_rate(scale.reads - sample, stores=True)
    before = hit_rate(sample, stores=True)
    checked, missing = (
        sum(keyway.metric(f"keyway_server_copies_{name}_total") for keyway in keyways)
        for name in ("checked", "missing")
    )
    evictions = sum(server.stat("evictions") for server in servers)
    hottest = names[:HOTTEST]
    held = [server.has(hottest) for server in servers]
    servers[0].kill()
    lost = set.union(*held) - read(next(turns)[0], hottest)
    after = hit_rate(sample, stores=False)
    return Outcome(before, after, len(lost), missing / max(checked, 1), evictions)
