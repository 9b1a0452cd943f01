"""A real memcached, and ways to look inside it without going through a proxy."""

from collections.abc import Iterable
from pathlib import Path

from harness.ports import Port
from harness.process import Process


def memcached_command(port: Port, binary: str = "memcached") -> list[str]:
    # --user is required of root and ignored otherwise. Becoming another user would cancel the
    # signal that ends the server with its parent.
    return [binary, f"--listen={port}", "--user=root", "--threads=1", "--memory-limit=512"]


class Memcached(Process):
    def __init__(self, name: str, port: Port, folder: Path, cpu: int | None) -> None:
        super().__init__(memcached_command(port), port, folder, cpu)
        self.name = name

    def holds(self, keys: Iterable[str]) -> dict[str, str]:
        with self.client() as client:
            return client.get_many(keys)

    def lifetime(self, key: str) -> int | None:
        """Seconds left, -1 for a key that never expires, or None for one that is absent."""
        with self.client() as client:
            reply = client.call(f"mg {key} t")
        return None if reply == "EN" else int(reply.removeprefix("HD t"))

    def stat(self, name: str) -> int:
        with self.client() as client:
            return int(client.stats()[name])
