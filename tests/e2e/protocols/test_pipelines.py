"""Many requests in flight, from one client and from several."""

import socket
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.client import Item, storage
from harness.traffic import in_parallel
from harness.waiting import wait_until

pytestmark = pytest.mark.threaded


def test_a_deep_pipeline_is_answered_in_order(client):
    writes = [Item(f"key:{number % 97}", f"value {number}") for number in range(10_000)]
    commands = [f"{storage('set', item.key, item.value)}\r\nget {item.key}" for item in writes]
    with ThreadPoolExecutor(1) as sender:
        sending = sender.submit(client.send, *commands)
        for item in writes:
            assert client.read_line() == "STORED"
            assert client.read_reply().items == [item]
        sending.result()


def test_replies_still_arrive_after_a_half_close(client):
    value = "x" * 100_000
    client.send(storage("set", "key", value), *["get key"] * 100)
    client.socket.shutdown(socket.SHUT_WR)
    assert client.read_line() == "STORED"
    for _ in range(100):
        assert client.read_reply().items == [Item("key", value)]
    assert client.read_until_closed() == ""


def test_a_slow_server_does_not_reorder_replies(rig, links):
    keyway = rig.keyway(links, timeout="10s")
    keys = [keyway.key_on(link) for link in links]
    client = rig.client(keyway)
    client.fill({key: key for key in keys})
    links[0].delay = 0.2
    client.send(*(f"get {key}" for key in keys))
    assert [client.read_reply().items for _ in keys] == [[Item(key, key)] for key in keys]


def test_clients_that_share_connections_each_get_their_own_replies(healthy_keyway, client):
    client.set("shared", "by all")

    def wrong_replies(own_client):
        items = [Item(uuid.uuid4().hex, uuid.uuid4().hex) for _ in range(300)]
        own_client.fill({item.key: item.value for item in items})
        own_client.send(*(f"get {item.key} absent shared" for item in items))
        replies = [(own_client.read_reply().items, item) for item in items]
        return [found for found, item in replies if found != [item, Item("shared", "by all")]]

    assert in_parallel(healthy_keyway, 8, wrong_replies) == [[]] * 8


def test_clients_that_leave_early_disturb_nobody(healthy_keyway, client):
    client.fill({"large": "x" * 100_000, "small": "mine"})
    for _ in range(30):
        with healthy_keyway.client() as leaver:
            leaver.send(*["get large"] * 20)
        assert client.get("small") == "mine"


def test_neighbouring_gets_reach_a_server_as_fewer_commands(rig):
    server = rig.memcached("only")
    client = rig.client(rig.keyway([server], timeout="10s"))
    client.set("key", "value")
    client.send(*["get key"] * 500)
    assert [client.read_reply().items for _ in range(500)] == [[Item("key", "value")]] * 500
    assert server.stat("get_hits") < 500


def test_a_quiet_hit_does_not_wait_for_later_commands(rig, links):
    keyway = rig.keyway(links, timeout="1h")
    hit, stuck = keyway.key_on(links[0]), keyway.key_on(links[1])
    client = rig.client(keyway)
    client.set(hit, "value")
    links[0].stall_replies()
    links[1].stall_replies()
    client.send(f"mg {hit} s q")
    wait_until(lambda: links[0].has_seen(f"mg {hit}"), "the get")
    client.send(storage("set", stuck, "value", extra="noreply"))
    wait_until(lambda: links[1].has_seen(f"set {stuck}"), "the set")
    links[0].mend()
    assert client.read_line() == "HD s5"
    links[1].mend()
