"""Each text command does what it does on one memcached."""

import re
import subprocess
import time

import pytest

from harness.client import Item, storage
from harness.waiting import wait_until

KEYS = [f"key:{number}" for number in range(40)]


@pytest.mark.threaded
@pytest.mark.parametrize("protocol", ["-a", "-b"], ids=["text", "binary"])
def test_memccapable_passes_every_test(healthy_keyway, protocol):
    port = healthy_keyway.port
    command = ["memccapable", protocol, "-h", port.host, "-p", str(port.number), "-t", "10"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.stdout.count("[pass]") == 27, result.stdout + result.stderr


def test_values_and_flags_come_back_unchanged(client):
    every_byte = "".join(map(chr, range(256)))
    items = [
        Item("empty", ""),
        Item("bytes", every_byte, flags=2**32 - 1),
        Item("looks-like-a-reply", "\r\nEND\r\nVALUE other 0 1\r\n"),
        Item("large", every_byte * 3900, flags=1),
        Item("k" * 250, "longest key"),
        Item("cl\xc3\xa9", "non-ASCII key"),
    ]
    for item in items:
        assert client.set(item.key, item.value, item.flags) == "STORED"
    assert client.fetch("get " + " ".join(item.key for item in items)) == items


def test_conditional_stores_depend_on_presence(client):
    for verb in ("replace", "append", "prepend"):
        assert client.call(storage(verb, "key", "x")) == "NOT_STORED"
    assert client.add("key", "added") == "STORED"
    assert client.add("key", "again") == "NOT_STORED"
    assert client.call(storage("replace", "key", "middle", flags=7)) == "STORED"
    assert client.call(storage("append", "key", ">")) == "STORED"
    assert client.call(storage("prepend", "key", "<")) == "STORED"
    assert client.fetch("get key") == [Item("key", "<middle>", flags=7)]


def test_a_cas_token_works_once(client):
    assert client.cas("key", "x", 1) == "NOT_FOUND"
    client.set("key", "first")
    token = client.gets("key").cas
    assert 0 < token < 2**63
    assert client.cas("key", "second", token) == "STORED"
    assert client.cas("key", "third", token) == "EXISTS"
    (item,) = client.fetch("gats 100 key")
    assert item.value == "second"
    assert client.cas("key", "fourth", item.cas) == "STORED"


def test_counters_wrap_upwards_and_stop_at_zero(client):
    assert client.call("incr counter 1") == "NOT_FOUND"
    client.set("counter", str(2**64 - 2))
    steps = ["incr counter 1", "incr counter 11", "decr counter 3", "decr counter 100"]
    assert client.pipeline(steps) == [str(2**64 - 1), "10", "7", "0"]


def test_delete_and_touch_say_whether_the_key_was_there(client):
    client.set("key", "value")
    steps = ["touch key 100", "delete key", "delete key", "touch key 100"]
    assert client.pipeline(steps) == ["TOUCHED", "DELETED", "NOT_FOUND", "NOT_FOUND"]
    assert client.get("key") is None


def test_values_expire(client):
    client.fill({"negative": "x"}, ttl=-1)
    client.fill({"past": "x"}, ttl=int(time.time()) - 10)
    client.fill({"future": "x"}, ttl=int(time.time()) + 1000)
    assert client.get_many(["negative", "past", "future"]) == {"future": "x"}
    client.fill({"brief": "x"}, ttl=1)
    wait_until(lambda: client.get("brief") is None, "the value to expire")


@pytest.mark.parametrize("verb, count", [("get", 3000), ("gat 100", 100)])
def test_a_multi_get_is_answered_in_key_order(client, verb, count):
    keys = [f"key:{number}" for number in range(count)]
    stored = {key: key.upper() for key in keys[::2]}
    client.fill(stored)
    asked = keys[::-1] + keys[:10]
    found = client.fetch(f"{verb} {' '.join(asked)}")
    assert found == [Item(key, stored[key]) for key in asked if key in stored]


def test_noreply_silences_every_write(client):
    client.send(
        storage("set", "text", "b", extra="noreply"),
        storage("add", "text", "refused", extra="noreply"),
        storage("append", "text", "c", extra="noreply"),
        storage("prepend", "text", "a", extra="noreply"),
        storage("cas", "absent", "x", extra="1 noreply"),
        storage("add", "number", "0", extra="noreply"),
        storage("replace", "number", "5", extra="noreply"),
        storage("set", "doomed", "x", extra="noreply"),
        "incr text 1 noreply",
        "incr number 3 noreply",
        "decr number 1 noreply",
        "touch number 100 noreply",
        "delete doomed noreply",
        "verbosity 0 noreply",
    )
    assert client.get_many(["text", "number", "doomed"]) == {"text": "abc", "number": "7"}


def test_flush_all_empties_every_server(client, fleet):
    client.fill(dict.fromkeys(KEYS, "value"))
    assert client.call("flush_all") == "OK"
    assert [server.holds(KEYS) for server in fleet] == [{}] * len(fleet)


def test_flush_all_can_be_forbidden(rig, fleet):
    client = rig.client(rig.keyway(fleet, settings={"allow_flush": False}))
    client.set("key", "value")
    assert client.call("flush_all").startswith("CLIENT_ERROR")
    assert client.get("key") == "value"


def test_version_begins_with_a_number_that_clients_parse(rig, fleet):
    reply = rig.client(rig.keyway(fleet)).call("version")
    assert re.fullmatch(r"VERSION 1\.\d+\.\d+-keyway-\d+\.\d+\.\d+", reply)


def test_quit_closes_after_earlier_replies(client):
    client.send(storage("set", "key", "value"), "verbosity 1", "quit")
    assert client.read_until_closed() == "STORED\r\nOK\r\n"


def test_stats_are_totalled_over_the_fleet(rig, fleet):
    client = rig.client(rig.keyway(fleet))
    client.fill(dict.fromkeys(KEYS, "value"))
    stats = client.stats()
    assert {"pid", "uptime", "time", "version", "get_hits", "keyway_version"} <= stats.keys()
    assert int(stats["curr_items"]) == len(KEYS)
    assert int(stats["limit_maxbytes"]) == sum(server.stat("limit_maxbytes") for server in fleet)
    assert (stats["keyway_servers"], stats["keyway_servers_up"]) == ("4", "4")


def test_stats_survive_a_dead_server(rig, fleet):
    keyway = rig.keyway(fleet)
    fleet[0].kill()
    keyway.await_state(fleet[0], "down")
    stats = rig.client(keyway).stats()
    assert (stats["keyway_servers"], stats["keyway_servers_up"]) == ("4", "3")
