"""The records that Keyway keeps on the servers."""

from collections.abc import Iterable

from harness.memcached import Memcached
from harness.waiting import wait_until

PREFIX = "keyway:fleet:1:"


def records(server: Memcached, kind: str = "") -> set[str]:
    """Their keys. `kind` is `marker` or `log`, for instance."""
    return {key for key in server.keys() if key.startswith(PREFIX + kind)}


def await_markers(servers: Iterable[Memcached]) -> None:
    for server in servers:
        wait_until(lambda: records(server, "marker"), f"the marker of {server.name}")


def await_probes(server: Memcached, count: int) -> None:
    """By all proxies together. It lets time pass by their clocks, however busy the machine is."""
    goal = server.stat("cmd_touch") + count
    wait_until(lambda: server.stat("cmd_touch") >= goal, f"{count} probes")
