"""Values that wait for another owner's reply stay within limits.memory, and none is lost."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from harness.client import storage
from harness.footprint import MIB, Footprint

pytestmark = [pytest.mark.capped, pytest.mark.any_release]

LIMIT = 32 * MIB
ALLOWED = LIMIT + 40 * MIB
# Each client has keys of its own, so that no two gets share a value.
KEYS = [[f"large:{client}:{number}" for number in range(20)] for client in range(10)]
SMALL = {f"small:{number}": "v" for number in range(20)}
NEAR_CACHE = {"near_cache": {"ttl": "1s", "size": "1MiB", "prefixes": ["large:"]}}


def value_of(key):
    return key.ljust(1_000_000, "x")


@pytest.fixture
def fleet(rig):
    return rig.fleet(2)


@pytest.fixture
def filters():
    return {}


@pytest.fixture
def keyway(rig, fleet, consistency, filters):
    rig.threads = 2
    keyway = rig.keyway(
        fleet, replicas=2, consistency=consistency, timeout="3s",
        settings={"limits": {"memory": LIMIT}}, **filters,
    )
    client = rig.client(keyway)
    client.fill(SMALL)
    for key in sum(KEYS, []):
        client.fill({key: value_of(key)})
    yield keyway
    assert Footprint(keyway).peak_resident() <= ALLOWED


def all_at_once(rig, keyway, commands_for):
    """A client for each list of keys. No reply has told Keyway yet how large the values are."""
    clients = [rig.client(keyway) for _ in KEYS]
    keyway.freeze()
    for client, keys in zip(clients, KEYS):
        client.send(*commands_for(keys))
    keyway.thaw()
    return clients


@pytest.mark.parametrize(
    "verb, filters", [("get", {}), ("gat 0", {}), ("get", NEAR_CACHE)],
    ids=["get", "gat", "near-cache-fill"],
)
def test_gets_beside_a_frozen_owner(rig, fleet, keyway, verb):
    def gets(keys):
        # A small value arrives in the same buffer as the large value before it.
        return [f"{verb} {key} {small}" for key, small in zip(keys, SMALL)]

    def reads_to_the_end(client, keys):
        with suppress(ConnectionError):
            for key in keys:
                assert [item.value for item in client.read_reply().items] == [value_of(key), "v"]
            return True
        return False

    fleet[0].freeze()
    with ThreadPoolExecutor(len(KEYS)) as pool:
        ended = list(pool.map(reads_to_the_end, all_at_once(rig, keyway, gets), KEYS))
    fleet[0].thaw()
    # A busy machine may hold a reader up for so long that Keyway takes it for stalled.
    assert ended.count(False) <= keyway.metric("keyway_clients_closed_for_memory_total")
    assert any(ended)


def test_appends_to_large_items(rig, fleet, keyway):
    keys = sum(KEYS[:3], [])
    for client in all_at_once(rig, keyway, lambda _: [storage("append", key, "!") for key in keys]):
        assert [client.read_line() for _ in keys] == ["STORED"] * len(keys)
    for server in fleet:
        held = server.holds(keys)
        assert all(held[key].endswith(value_of(key) + "!" * len(KEYS)) for key in keys)


def test_deletes_of_large_items_beside_a_frozen_owner(rig, fleet, keyway):
    fleet[0].freeze()
    for client in all_at_once(rig, keyway, lambda keys: [f"delete {key}" for key in keys]):
        assert [client.read_line() for _ in KEYS[0]] == ["DELETED"] * len(KEYS[0])
    fleet[0].thaw()
