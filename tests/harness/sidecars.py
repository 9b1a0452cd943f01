"""What tests of outages, and of several proxies on one fleet, have in common."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from harness.client import Client, storage
from harness.keyway import Keyway
from harness.memcached import Memcached
from harness.pressure import SPARED_SIZE
from harness.relay import Relay
from harness.rig import QUICK_HEALTH, Rig
from harness.waiting import wait_until

KEYS = [f"key:{number}" for number in range(600)]
# A cut link fails at once, so the long time-out only keeps a busy machine from passing for one.
QUICK: Mapping[str, Any] = {"timeout": "10s", "health": QUICK_HEALTH}


def values(name: str, keys: Iterable[str] = KEYS) -> dict[str, str]:
    """Of the size that `Pressure` does not evict."""
    return {key: f"{name} {key}".ljust(SPARED_SIZE) for key in keys}


def outdated(found: Mapping[str, str], current: Mapping[str, str]) -> int:
    """How many of the values found are not the current ones. A miss does not count."""
    return sum(current.get(key) != value for key, value in found.items())


def overwrite_and_delete(client: Client, keys: Sequence[str] = KEYS) -> dict[str, str]:
    """Half of the keys each. Returns what is left."""
    written = values("new", keys[::2])
    replies = client.pipeline(
        [storage("set", key, written[key]) if key in written else f"delete {key}" for key in keys]
    )
    if failures := set(replies) - {"STORED", "DELETED", "NOT_FOUND"}:
        raise AssertionError(f"writes failed: {failures}")
    return written


def cut_off(link: Relay, *proxies: Keyway) -> None:
    link.cut()
    for proxy in proxies:
        proxy.await_state(link, "down")


def sidecar(rig: Rig, servers: Sequence[Memcached], **pool: Any) -> tuple[Keyway, Relay]:
    """A proxy, and a link to the first server that is that proxy's alone."""
    (link,) = rig.relays(servers[:1])
    return rig.keyway([link, *servers[1:]], **{**QUICK, **pool}), link


def is_in_step(proxy: Keyway, link: Relay) -> bool:
    """The server serves the proxy's reads, and is owed nothing."""
    owed = (proxy.metric(f"keyway_journal_{name}") for name in ("keys", "flush_owed"))
    return proxy.is_in_state(link, "up") and not any(owed)


def most_outdated_during_return(
    link: Relay, proxies: Sequence[Keyway], current: Mapping[str, str]
) -> int:
    """Mends the link, and reads all keys through each proxy until the server is in step."""
    counts = []

    def has_read_in_step() -> bool:
        are_in_step = all(is_in_step(proxy, link) for proxy in proxies)
        for proxy in proxies:
            with proxy.client() as client:
                counts.append(outdated(client.get_many(KEYS), current))
        return are_in_step

    link.mend()
    wait_until(has_read_in_step, "the server to be in step")
    return max(counts)
