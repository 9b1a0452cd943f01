"""Reads put back the copies that a server has lost."""

import time

import pytest

from harness.client import Item, storage
from harness.rig import QUICK_HEALTH
from harness.waiting import wait_until

pytestmark = pytest.mark.threaded

DAY = 24 * 3600


def lose(server, keys):
    """What eviction does."""
    with server.client() as client:
        assert set(client.pipeline([f"delete {key}" for key in keys])) == {"DELETED"}


@pytest.mark.parametrize("lifetime", [1000, 40 * DAY], ids=["seconds", "over-30-days"])
def test_a_repair_keeps_the_remaining_lifetime(rig, fleet, consistency, lifetime):
    keyway = rig.keyway(fleet, replicas=2, consistency=consistency)
    key, client = keyway.key_on(fleet[0]), rig.client(keyway)
    client.set(key, "value", ttl=int(time.time()) + lifetime)
    lose(fleet[0], [key])
    assert client.get(key) == "value"
    wait_until(lambda: fleet[0].holds([key]), "the repair")
    # A server's clock ticks once a second, and is set with an error of up to one more.
    assert lifetime - 30 < fleet[0].lifetime(key) <= lifetime + 2


def test_a_repair_keeps_the_bytes_and_flags(rig, fleet):
    keyway = rig.keyway(fleet, replicas=2)
    key, client = keyway.key_on(fleet[0]), rig.client(keyway)
    item = Item(key, "\x00value\r\n", flags=42)
    client.set(key, item.value, item.flags)
    lose(fleet[0], [key])
    assert client.fetch(f"get {key}") == [item]
    wait_until(lambda: keyway.metric("keyway_repairs_total") > 0, "the repair to be counted")
    wait_until(lambda: rig.client(fleet[0]).fetch(f"get {key}") == [item], "the repair")
    assert fleet[0].lifetime(key) == -1


def test_on_miss_stop_believes_the_first_owner(rig, fleet):
    keyway = rig.keyway(fleet, replicas=2, on_miss="stop")
    key, client = keyway.key_on(fleet[0]), rig.client(keyway)
    client.set(key, "value")
    lose(fleet[0], [key])
    assert client.get(key) is None


def test_a_repair_never_undoes_a_write_that_races_with_it(rig, links, fleet, consistency):
    keyway = rig.keyway(links, replicas=2, consistency=consistency, timeout="10s")
    keys = keyway.keys_on(links[0], links[1], count=40)
    reader, writer = rig.client(keyway), rig.client(keyway)
    writer.fill(dict.fromkeys(keys, "old"))
    lose(fleet[0], keys)
    written = dict.fromkeys(keys[::2], "new")

    links[1].delay = 0.02  # The old value is still on its way when the write sets out.
    for key in keys:
        reader.send(f"get {key}")
        wait_until(lambda: links[1].has_seen(f"get {key}") or links[1].has_seen(f"mg {key} "), key)
        writer.call(storage("set", key, "new") if key in written else f"delete {key}")
        reader.read_reply()
        assert writer.get(key) == written.get(key)

    keyway.stop()
    afresh = rig.keyway(fleet, replicas=2, consistency=consistency)
    assert rig.client(afresh).get_many(keys) == written


def test_repairs_are_rate_limited(rig, fleet):
    rate = 20
    keyway = rig.keyway(fleet, replicas=2, settings={"limits": {"repair_rate": rate}})
    keys, client = keyway.keys_on(fleet[0], count=400), rig.client(keyway)
    client.fill(dict.fromkeys(keys, "value"))
    lose(fleet[0], keys)

    def has_repaired_some():
        assert len(client.get_many(keys)) == len(keys)
        return len(fleet[0].holds(keys)) >= 3 * rate

    began = time.monotonic()
    wait_until(has_repaired_some, "repairs")
    repaired = len(fleet[0].holds(keys))
    assert repaired <= rate * (time.monotonic() - began + 2)


def test_reads_refill_an_empty_server_that_is_a_later_owner(rig, fleet, consistency):
    keyway = rig.keyway(
        fleet, replicas=2, consistency=consistency, refill=False, health=QUICK_HEALTH
    )
    keys, client = keyway.keys_on(fleet[0], fleet[1], count=20), rig.client(keyway)
    client.fill(dict.fromkeys(keys, "value"))
    fleet[1].restart()

    def is_refilled_by_a_read():
        assert len(client.get_many(keys)) == len(keys)
        return len(fleet[1].holds(keys)) == len(keys)

    wait_until(is_refilled_by_a_read, "the second copies")


def test_a_rolling_restart_loses_no_key_and_stretches_no_lifetime(rig, fleet, consistency):
    keyway = rig.keyway(fleet, replicas=2, consistency=consistency, refill=False)
    values = {f"key:{number}": f"value {number}" for number in range(200)}
    client = rig.client(keyway)
    client.fill(values, ttl=1000)
    expiry = time.monotonic() + 1000

    for server in fleet:
        server.restart()
        next_restart = time.monotonic() + 7
        while time.monotonic() < next_restart:
            assert client.get_many(values) == values
            time.sleep(0.1)  # The pace of the readers.

    for server in fleet:
        held = server.holds(values)
        left = expiry - time.monotonic()
        assert held
        # The two seconds are the resolution of the servers' clocks.
        assert all(left - 20 < server.lifetime(key) <= left + 2 for key in held)
