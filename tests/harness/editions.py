"""Values that say which key, and which round of writes, they belong to."""

from collections.abc import Iterable

KEYS = [f"key:{number}" for number in range(200)]


def edition(name: object, keys: Iterable[str] = KEYS) -> dict[str, str]:
    return {key: f"{key} {name}" for key in keys}
