"""`consistency: versioned` keeps its promises with no help from any proxy's memory."""

import pytest

from harness.client import Item, storage
from harness.waiting import wait_until

pytestmark = pytest.mark.threaded

VERSIONED = {"replicas": 2, "consistency": "versioned"}
KEYS = [f"key:{number}" for number in range(200)]


def test_a_proxy_killed_with_its_journal_leaves_nothing_stale(rig, fleet, links):
    doomed = rig.keyway(links, **VERSIONED)
    writer = rig.client(doomed)
    writer.fill(dict.fromkeys(KEYS, "old"))
    old_copies = fleet[0].holds(KEYS)

    links[0].cut()
    written = dict.fromkeys(KEYS[::2], "new")
    writer.fill(written)
    assert set(writer.pipeline([f"delete {key}" for key in KEYS[1::2]])) == {"DELETED"}
    doomed.kill()
    assert fleet[0].holds(KEYS) == old_copies

    reader = rig.client(rig.keyway(fleet, **VERSIONED))
    assert reader.get_many(KEYS) == written
    wait_until(
        lambda: not fleet[0].holds(KEYS).items() & old_copies.items(), "the copies to catch up"
    )
    assert reader.get_many(KEYS) == written


def test_conditional_commands_see_past_a_stale_primary(rig, fleet, links):
    doomed = rig.keyway(links, **VERSIONED)
    (counter, text, deleted), writer = doomed.keys_on(links[0], count=3), rig.client(doomed)
    writer.fill({counter: "1", text: "old", deleted: "old"})
    links[0].cut()
    writer.fill({counter: "100", text: "new"})
    writer.call(f"delete {deleted}")
    doomed.kill()

    client = rig.client(rig.keyway(fleet, **VERSIONED))
    assert client.call(f"incr {counter} 1") == "101"
    assert client.call(storage("append", text, "!")) == "STORED"
    assert client.add(deleted, "again") == "STORED"
    assert client.get_many([text, deleted]) == {text: "new!", deleted: "again"}


def test_proxies_that_take_turns_read_each_others_writes(rig, fleet):
    clients = [rig.client(rig.keyway(fleet, **VERSIONED)) for _ in range(2)]
    for turn in range(100):
        writer, reader = clients[turn % 2], clients[1 - turn % 2]
        assert writer.set("key", str(turn)) == "STORED"
        assert reader.get("key") == str(turn)


def test_the_envelope_is_on_the_servers_and_hidden_from_clients(rig, fleet):
    keyway = rig.keyway(fleet, **VERSIONED)
    key, client = keyway.key_on(fleet[0]), rig.client(keyway)
    client.set(key, "value", flags=9)
    assert client.fetch(f"get {key}") == [Item(key, "value", flags=9)]

    stored = fleet[0].holds([key])[key]
    assert "value" in stored and stored != "value"
    client.set("nested", stored)
    assert client.get("nested") == stored


def test_a_tombstone_reads_as_absent_and_expires_by_itself(rig, fleet):
    keyway = rig.keyway(fleet, tombstone_ttl="4s", **VERSIONED)
    key, client = keyway.key_on(fleet[0]), rig.client(keyway)
    client.set(key, "value")
    assert client.call(f"delete {key}") == "DELETED"
    assert fleet[0].holds([key])

    steps = [f"delete {key}", f"touch {key} 1000", f"incr {key} 1", f"gat 1000 {key}"]
    assert client.pipeline(steps) == ["NOT_FOUND", "NOT_FOUND", "NOT_FOUND", "END"]
    wait_until(lambda: not any(server.holds([key]) for server in fleet), "the tombstones to expire")


def test_values_from_before_the_switch_read_as_the_oldest_version(rig, fleet):
    rig.client(rig.keyway(fleet, replicas=2)).fill({"text": "plain", "counter": "7"}, flags=3)
    keyway = rig.keyway(fleet, **VERSIONED)
    client = rig.client(keyway)
    assert client.fetch("get text") == [Item("text", "plain", flags=3)]
    assert client.call("incr counter 1") == "8"

    key = keyway.key_on(fleet[0])
    client.set(key, "versioned")
    rig.client(fleet[0]).set(key, "plain")
    assert client.get(key) == "versioned"
