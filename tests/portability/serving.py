"""What it means for a Keyway to serve."""

from collections import Counter
from collections.abc import Sequence

from harness.client import Client
from harness.editions import edition
from harness.memcached import Memcached
from harness.waiting import wait_until


def addresses(fleet: Sequence[Memcached]) -> str:
    return ",".join(str(server.port) for server in fleet)


def assert_serves(client: Client, fleet: Sequence[Memcached], copies: int = 1) -> None:
    """Values come back, and reach every server, each with that many copies."""
    values = edition("first")
    client.fill(values)
    assert client.get_many(values) == values

    def copies_held() -> Counter[str]:
        return Counter(key for server in fleet for key in server.has(list(values)))

    wait_until(lambda: copies_held() == dict.fromkeys(values, copies), f"{copies} of each key")
    assert all(server.has(list(values)) for server in fleet)
