"""A real memcached, and ways to look inside it without going through a proxy."""

import os
import re
import subprocess
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from urllib.parse import unquote

from harness.client import connect
from harness.ports import Port
from harness.process import Process
from harness.waiting import wait_until

# Debian 12's release, whose answers to malformed commands Keyway gives.
BASE_MEMCACHED = os.environ.get("KEYWAY_BASE_MEMCACHED", "memcached")
# The binary that servers are started from.
MEMCACHED = os.environ.get("KEYWAY_MEMCACHED", BASE_MEMCACHED)


def new_memcached() -> str:
    """The newest release, which scripts/test, scripts/bench and scripts/soak unpack."""
    if "KEYWAY_NEW_MEMCACHED" not in os.environ:
        raise RuntimeError("set KEYWAY_NEW_MEMCACHED, as to build-test/new-memcached/memcached")
    return os.environ["KEYWAY_NEW_MEMCACHED"]


@cache
def release(binary: str = MEMCACHED) -> tuple[int, ...]:
    said = subprocess.run([binary, "--version"], capture_output=True, text=True, check=True).stdout
    return tuple(map(int, said.split()[1].split(".")))


def is_new() -> bool:
    """Servers know the newer meta flags, and word some errors differently."""
    return release() >= (1, 6, 40)


def memcached_command(port: Port, binary: str = MEMCACHED) -> list[str]:
    # --user is required of root and ignored otherwise. Becoming another user would cancel the
    # signal that ends the server with its parent.
    return [binary, f"--listen={port}", "--user=root", "--threads=1", "--memory-limit=512"]


class Memcached(Process):
    def __init__(
        self, name: str, port: Port, folder: Path, cpu: int | None,
        options: Sequence[str] = (), binary: str = MEMCACHED,
    ) -> None:
        """`options` override the usual ones."""
        super().__init__([*memcached_command(port, binary), *options], port, folder, cpu)
        self.name = name

    def holds(self, keys: Iterable[str]) -> dict[str, str]:
        with self.client() as client:
            return client.get_many(keys)

    def has(self, keys: Sequence[str]) -> set[str]:
        """Those of the keys that it holds, asked so that none counts as read."""
        with self.client() as client:
            replies = client.pipeline([f"mg {key} u" for key in keys])
        return {key for key, reply in zip(keys, replies) if reply != "EN"}

    def keys(self) -> set[str]:
        """All that it holds, Keyway's own among them."""
        found: set[str] = set()

        def has_listed() -> bool:
            # The lines of a dump do not end as `Client` expects.
            with connect(self.port) as connection, connection.makefile("r") as lines:
                connection.sendall(b"lru_crawler metadump hash\r\n")
                while (line := lines.readline()).startswith(("OK", "key=")):
                    found.update(map(unquote, re.findall(r"^key=(\S+)", line)))
            return line.startswith("END")

        wait_until(has_listed, "the crawler")
        return found

    def lifetime(self, key: str) -> int | None:
        """Seconds left, -1 for a key that never expires, or None for one that is absent."""
        with self.client() as client:
            reply = client.call(f"mg {key} t")
        return None if reply == "EN" else int(reply.removeprefix("HD t"))

    def stat(self, name: str) -> int:
        with self.client() as client:
            return int(client.stats()[name])
