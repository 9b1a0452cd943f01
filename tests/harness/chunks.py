"""Large values, and the chunks that servers hold of them."""

import random
from collections.abc import Iterable
from hashlib import sha1

from harness.memcached import Memcached


def noise(size: int, seed: object = 0) -> str:
    """No part is like another, so a chunk that is out of place shows."""
    return random.Random(str(seed)).randbytes(size).decode("latin-1")


def digest(value: str | None) -> str | None:
    """For comparisons, as pytest takes minutes to explain how two huge values differ."""
    if value is None:
        return None
    return f"{len(value)} bytes, {sha1(value.encode('latin-1')).hexdigest()}"


def chunks_on(servers: Iterable[Memcached]) -> list[str]:
    """Their keys, once for each copy."""
    return sorted(key for server in servers for key in server.keys() if "~kwc1~" in key)
