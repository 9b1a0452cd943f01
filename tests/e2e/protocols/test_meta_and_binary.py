"""What meta and binary commands promise about copies and placement."""

import base64
import re
import struct
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import binary
from harness.binary import Op, Packet, Status
from harness.client import storage
from harness.waiting import wait_until

KEYS = [f"key:{number}" for number in range(150)]


def encoded(key):
    return base64.b64encode(key.encode()).decode()


@pytest.mark.threaded
@pytest.mark.parametrize("reason", ["missing", "stale", "expiring"])
def test_one_of_many_clients_wins_the_right_to_recache(rig, fleet, reason):
    proxies = [rig.keyway(fleet, replicas=2, timeout="10s") for _ in range(2)]
    clients = [rig.client(proxy) for proxy in proxies * 3]
    if reason != "missing":
        clients[0].fill(dict.fromkeys(KEYS, "old"), ttl=500)
    if reason == "stale":
        assert set(clients[0].pipeline([f"md {key} I" for key in KEYS])) == {"HD"}
    flag = {"missing": "N500", "stale": "", "expiring": "R1000"}[reason]

    def ask(client):
        return [client.call(f"mg {key} {flag}").split() for key in KEYS]

    with ThreadPoolExecutor(len(clients)) as pool:
        for key, replies in zip(KEYS, zip(*pool.map(ask, clients))):
            marks = sorted(mark for reply in replies for mark in reply if mark in "WZ")
            assert marks == ["W"] + ["Z"] * (len(clients) - 1), (key, replies)

    # The other copy knows that the right is taken.
    fleet[0].kill()
    proxies[0].await_state(fleet[0], "down")
    assert [reply for reply in ask(clients[0]) if "Z" not in reply] == []


def test_a_base64_key_lives_where_its_bytes_do(rig, fleet):
    keyway = rig.keyway(fleet, replicas=2, timeout="10s")
    client = rig.client(keyway)
    assert set(client.pipeline([f"ms {encoded(key)} 1 b\r\nv" for key in KEYS])) == {"HD"}
    owners = keyway.owners(KEYS)
    for server in fleet:
        assert set(server.holds(KEYS)) == {key for key in KEYS if server.name in owners[key]}


def test_a_key_with_spaces_is_one_key_in_binary_and_meta(rig, healthy_keyway):
    packets, text = rig.client(healthy_keyway), rig.client(healthy_keyway)
    for key in ("two words", "a\r\nflush_all", " " * 186):
        assert binary.call(packets, binary.store(key.encode(), b"v", flags=9)).status == Status.OK
        reply = binary.call(packets, Packet(Op.GETK, key.encode()))
        assert (reply.key, reply.value) == (key.encode(), b"v")
        assert text.call(f"mg {encoded(key)} b f s") == "HD f9 s1"
    assert text.get_many(["two", "words", "a"]) == {}

    refusal = binary.call(packets, binary.store(b" " * 187, b"v"))
    assert refusal.status == Status.INVALID and b"at most 186 bytes" in refusal.value
    assert binary.call(packets, Packet(Op.GET, b"two words")).value == b"v"


def test_binary_touch_returns_the_flags_and_a_token_that_works(client):
    binary.call(client, binary.store(b"key", b"v", flags=0xC0FFEE))
    reply = binary.call(client, binary.touch(b"key", 1000))
    assert (reply.status, reply.extras, reply.value) == (0, struct.pack("!I", 0xC0FFEE), b"")
    swap = Packet(Op.SET, b"key", b"new", bytes(8), cas=reply.cas)
    assert [binary.call(client, swap).status for _ in range(2)] == [Status.OK, Status.EXISTS]


def test_meta_debug_and_history_describe_the_item(rig, fleet):
    client = rig.client(rig.keyway(fleet, replicas=2, timeout="10s"))
    assert client.call("me key") == "EN"
    client.set("key", "value")
    assert re.fullmatch(r"ME key exp=-1 la=\d+ cas=\d+ fetch=no .*", client.call("me key"))
    assert client.pipeline(["mg key h", "mg key h"]) == ["HD h0", "HD h1"]
    assert re.fullmatch(r"HD l\d+", client.call("mg key l"))


def test_a_store_with_an_outdated_token_may_be_kept_as_stale(rig, fleet):
    client = rig.client(rig.keyway(fleet, replicas=2, timeout="10s"))
    outdated = client.call("ms key 1 c\r\na").removeprefix("HD c")
    client.set("key", "b")
    assert client.call(f"ms key 1 C{outdated} I\r\nc") == "HD"
    wait_until(lambda: client.call("mg key") == "HD X W", "the right to recache")
    assert [client.call("mg key v"), client.read_line()] == ["VA 1 Z X", "c"]


def test_the_later_of_t_and_n_sets_a_new_counters_lifetime(rig, client):
    steps = ["ma a T1000 N0", "ma b N1000 T0"]
    steps += [f"mg {key} t" for key in "ab"]
    bare = rig.client(rig.memcached("bare"))
    assert client.pipeline(steps) == bare.pipeline(steps) == ["HD", "HD", "HD t-1", "HD t-1"]


def test_versioned_refuses_the_flags_that_it_cannot_honour(rig, fleet):
    client = rig.client(rig.keyway(fleet, replicas=2, consistency="versioned", timeout="10s"))
    client.set("key", "kept")
    for flag, command in [
        ("E", "md key I E1 q"),
        ("E", "ms absent 1 E1\r\nx"),
        ("h", "mg key h"),
        ("l", "mg key l q"),
        ("h", "mg absent N30 h"),
    ]:
        error = rf"CLIENT_ERROR flags? .*\b{flag}\b.* not supported with consistency: versioned"
        assert re.fullmatch(error, client.call(command)), command
        assert client.get_many(["key", "absent"]) == {"key": "kept"}


def test_classic_commands_with_one_copy_need_no_meta(rig, links):
    client = rig.client(rig.keyway(links, timeout="10s"))
    verbs = ("add", "set", "replace", "append", "prepend")
    assert client.pipeline([storage(verb, "key", "1") for verb in verbs]) == ["STORED"] * 5
    assert client.cas("key", "5", client.gets("key").cas) == "STORED"
    assert client.pipeline(["incr key 2", "decr key 1", "touch key 100"]) == ["7", "6", "TOUCHED"]
    for verb in ("get", "gat 100", "gats 100"):
        assert len(client.fetch(f"{verb} key absent")) == 1
    assert client.stats()["curr_items"] == "1"
    steps = ["delete key", "incr key 1", "flush_all"]
    assert client.pipeline(steps) == ["DELETED", "NOT_FOUND", "OK"]

    def meta_seen():
        return any(link.has_seen(f"\nm{letter} ") for link in links for letter in "gsdae")

    assert not meta_seen()
    assert client.call("mg key t") == "EN" and meta_seen()
