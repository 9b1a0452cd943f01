"""Keys by number, each with a value that any process can work out and check."""

import random
from collections.abc import Sequence
from functools import cache

from harness.client import Client, ErrorReply

SMALL = 100
_MAX_NUMBER = 1_000_000
_MAX_BYTES_IN_FLIGHT = 50_000


class WrongValue(Exception):
    """Unlike a miss or an error, no fault excuses this."""


def key_of(number: int) -> str:
    # twemproxy's hash barely mixes a key's last bytes, so those must not be the ones that differ.
    # The ending keeps these keys apart from the load generator's.
    return f"{number:08}:fault"


def number_of(key: str) -> int:
    return int(key.partition(":")[0])


@cache
def noise(size: int) -> bytes:
    """A key's value begins at its number, so that a piece in the wrong place is noticed."""
    return random.Random(size).randbytes(_MAX_NUMBER + size)


def value_of(number: int, size: int = SMALL) -> str:
    assert number <= _MAX_NUMBER
    return noise(size)[number:number + size].decode("latin-1")


def store(client: Client, numbers: Sequence[int], size: int = SMALL) -> None:
    """Sets every key, or raises."""
    step = max(1, _MAX_BYTES_IN_FLIGHT // size)
    for first in range(0, len(numbers), step):
        client.fill({key_of(each): value_of(each, size) for each in numbers[first:first + step]})


def read(client: Client, numbers: Sequence[int], size: int = SMALL) -> set[int]:
    """Those of the keys that one get finds."""
    asked = {key_of(number): number for number in numbers}
    found = client.get_many(asked)
    for key, value in found.items():
        if key not in asked or value != value_of(asked[key], size):
            raise WrongValue(f"{key}: read {len(value)} bytes that begin {value[:40]!r}")
    return {asked[key] for key in found}


def read_or_miss(client: Client, numbers: Sequence[int], size: int = SMALL) -> set[int]:
    """The same, for a caller to whom a failed get is as good as a miss."""
    try:
        return read(client, numbers, size)
    except (ErrorReply, OSError):
        return set()
