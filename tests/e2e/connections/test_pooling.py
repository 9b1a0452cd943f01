"""Many clients share a few connections to each server."""

import pytest

from harness.client import storage
from harness.waiting import wait_until


def connections(keyway):
    return keyway.metric("keyway_server_connections")


@pytest.mark.threaded
def test_each_thread_opens_the_minimum_before_any_client_comes(rig):
    server = rig.memcached("only")
    keyway = rig.keyway([server], connections={"min": 2, "max": 2})
    wait_until(lambda: connections(keyway) == 2 * rig.threads, "the pools to fill")
    assert server.stat("curr_connections") > 2 * rig.threads


@pytest.mark.threaded
def test_many_clients_need_no_more_than_the_maximum(rig):
    server = rig.memcached("only")
    keyway = rig.keyway([server], connections={"max": 2}, timeout="10s")
    clients = [rig.client(keyway) for _ in range(200)]
    for number, client in enumerate(clients):
        client.send(storage("set", f"key:{number}", "value"))
    assert {client.read_line() for client in clients} == {"STORED"}
    assert connections(keyway) <= 2 * rig.threads
    assert server.stat("total_connections") < 20


def test_a_pool_grows_under_load_and_shrinks_when_idle(rig):
    (link,) = rig.relays(rig.fleet(1))
    keyway = rig.keyway([link], connections={"min": 1, "max": 3, "idle": "1s"}, timeout="10s")
    clients = [rig.client(keyway) for _ in range(32)]
    link.delay = 0.1

    def grows_in_a_burst():
        for number, client in enumerate(clients):
            client.send(*(storage("set", f"{number}:{n}", "x" * 2000) for n in range(100)))
        assert {client.read_line() for client in clients for _ in range(100)} == {"STORED"}
        return connections(keyway) > 1

    wait_until(grows_in_a_burst, "the pool to grow")
    assert connections(keyway) <= 3
    wait_until(lambda: connections(keyway) == 1, "the pool to shrink")


def test_no_command_is_sent_on_a_busy_connection_that_is_known_to_be_closed(rig):
    (link,) = rig.relays(rig.fleet(1))
    keyway = rig.keyway([link], failover="error", timeout="10s")
    reader, counter = rig.client(keyway), rig.client(keyway)
    counter.set("count", "0")
    link.stall_replies()
    reader.send(*(f"mg key:{number} v" for number in range(50)))
    wait_until(lambda: link.has_seen("key:49"), "the gets to be sent")

    keyway.freeze()
    link.reset_connections()
    link.mend()
    counter.send("incr count 1")
    keyway.thaw()
    assert counter.read_line() == "1"
    assert [reader.read_line() for _ in range(50)] == ["EN"] * 50


def test_a_closed_connection_is_a_reconnect_and_not_an_outage(rig):
    (link,) = rig.relays(rig.fleet(1))
    keyway = rig.keyway([link], failover="error")
    client = rig.client(keyway)
    client.set("key", "value")
    for _ in range(3):
        link.reset_connections()
        assert client.get("key") == "value"
        assert keyway.is_in_state(link, "up")
