"""One request, or one complaint, never takes a healthy server from everyone."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import pairwise

import pytest

from harness.client import storage
from harness.complainer import CLOSE, NO_MEMORY, Complainer
from harness.editions import KEYS, edition
from harness.rig import QUICK_HEALTH
from harness.waiting import wait_until

pytestmark = pytest.mark.threaded


def complainer(rig, rule, **options):
    return rig.enter_context(closing(Complainer(rig.memcached("a"), rig.port(), rule, **options)))


def assert_stayed_up(keyway):
    assert "is down" not in keyway.log()
    assert keyway.metric("keyway_journal_replays_total") + keyway.metric("keyway_journal_keys") == 0


def beside(keyway, trouble):
    """Checks every reply of one client, while another calls `trouble` again and again."""
    stopping = threading.Event()

    def make_trouble():
        with keyway.client() as client:
            while not stopping.is_set():
                trouble(client)

    with ThreadPoolExecutor(1) as pool, keyway.client() as client:
        client.set("counter", "0")
        troubling = pool.submit(make_trouble)
        try:
            for number in range(1, 300):
                client.send(storage("set", "mine", str(number)), "incr counter 1", "get mine")
                assert [client.read_line(), client.read_line()] == ["STORED", str(number)]
                assert [item.value for item in client.read_reply().items] == [str(number)]
        finally:
            stopping.set()
        troubling.result()


def large_gets(line):
    return NO_MEMORY if line.startswith(b"get") and len(line.split()) > 21 else None


@pytest.mark.parametrize("drops_replies", [False, True], ids=["in-place", "dropping-replies"])
def test_a_get_that_is_too_large_for_the_server_is_sent_again_in_parts(rig, drops_replies):
    server = complainer(rig, large_gets, drops_replies=drops_replies)
    keyway = rig.keyway([server], timeout="10s", health=QUICK_HEALTH)
    rig.client(keyway).fill(edition("first"))

    def read_many(client):
        assert client.get_many(KEYS[:100]) == edition("first", KEYS[:100])

    beside(keyway, read_many)
    assert server.refusals > 0
    assert_stayed_up(keyway)
    assert "refuses large gets" in keyway.servers()[0]["reason"]
    wait_until(lambda: "out of memory writing get response" in keyway.log(), "the log line")


@pytest.mark.parametrize("verb", ["get", "gat 100"])
def test_only_the_key_that_a_server_cannot_read_fails(rig, verb):
    server = complainer(rig, lambda line: NO_MEMORY if b" bad" in line else None)
    keyway = rig.keyway([server], timeout="10s", health=QUICK_HEALTH)
    rig.client(keyway).fill(edition("first"))

    def read_bad(client):
        client.send(f"{verb} bad")
        assert client.read_reply().status == NO_MEMORY.decode().strip()
        assert len(client.fetch(f"{verb} {' '.join(KEYS[:5])} bad {KEYS[5]}")) == 6

    beside(keyway, read_bad)
    assert_stayed_up(keyway)


def test_a_real_server_that_has_no_memory_for_a_large_get_still_gives_every_key(rig):
    # Each thread gets 64 KiB for its replies, which is room for a few dozen items.
    server = rig.memcached("a", options=["--threads=16", "-o", "read_buf_mem_limit=1"])
    keyway = rig.keyway([server], timeout="10s", health=QUICK_HEALTH)
    client = rig.client(keyway)
    for key, value in edition("first").items():
        client.fill({key: value})
    for _ in range(10):
        assert client.get_many(KEYS) == edition("first")
    assert server.stat("response_obj_oom") > 0
    assert_stayed_up(keyway)


@pytest.mark.parametrize(
    "answer", [b"CLIENT_ERROR line too long\r\n", CLOSE], ids=["error", "close"]
)
@pytest.mark.parametrize("limit", [16_000, 2_000])
def test_merging_never_makes_a_line_too_long_for_the_server(rig, limit, answer):
    server = complainer(rig, lambda line: answer if len(line) > limit else None)
    keyway = rig.keyway([server], timeout="10s", health=QUICK_HEALTH)
    values = {str(number).ljust(60, "."): "v" for number in range(2000)}
    client = rig.client(keyway)
    client.fill(values)
    client.send(*(f"get {key}" for key in values))
    assert [item.key for _ in values for item in client.read_reply().items] == list(values)
    assert (server.refusals > 0) == (limit < 8192)
    assert_stayed_up(keyway)


def test_a_store_that_the_server_rejects_fails_alone(rig):
    server = complainer(rig, lambda line: b"CLIENT_ERROR no\r\n" if b"set bad" in line else None)
    keyway = rig.keyway([server], timeout="10s", health=QUICK_HEALTH)

    def store_bad(client):
        assert client.set("bad", "value") == "CLIENT_ERROR no"

    beside(keyway, store_bad)
    assert_stayed_up(keyway)


def use_up_connections(rig, server):
    with suppress(ConnectionError):
        while rig.client(server).call("version").startswith("VERSION"):
            pass


def test_a_server_at_its_connection_limit_serves_on_the_connections_that_it_has(rig):
    server = rig.memcached("a", options=["--conn-limit=40"])
    keyway = rig.keyway([server], timeout="10s", health=QUICK_HEALTH)
    wait_until(lambda: keyway.servers()[0]["connections"] == rig.threads, "the connections")
    use_up_connections(rig, server)
    client = rig.client(keyway)
    sets = [storage("set", f"key:{number}", "v") for number in range(1000)]
    # A new client may have few requests in flight until its replies have proved small.
    client.pipeline(sets[:200])
    # A backlog of over 512 on one connection makes the next request open another.
    server.freeze()
    for first, last in pairwise([0, 600, 1000]):
        client.send(*sets[first:last])
        wait_until(lambda: keyway.servers()[0]["requests"] >= 200 + last, "the backlog")
    server.thaw()
    assert {client.read_line() for _ in sets} == {"STORED"}
    wait_until(lambda: "too many open connections" in keyway.log(), "the refusal")
    assert set(client.pipeline(sets)) == {"STORED"}
    assert_stayed_up(keyway)
    assert "-c limit" in keyway.servers()[0]["reason"]


def test_a_server_that_takes_no_connection_is_down_and_says_why(rig):
    server = rig.memcached("a", options=["--conn-limit=40"])
    use_up_connections(rig, server)
    keyway = rig.keyway([server], health=QUICK_HEALTH, ready=False)
    keyway.await_state(server, "down")
    assert "-c limit" in keyway.servers()[0]["reason"]


@pytest.mark.parametrize("interval", ["100ms", "1h"], ids=["probed", "not-probed"])
def test_an_idle_timeout_is_not_taken_for_a_loss_of_items(rig, interval):
    servers = rig.fleet(2, options=["-o", "idle_timeout=1"])
    keyway = rig.keyway(
        servers, replicas=2, keep_warm=False, timeout="10s", health={"interval": interval}
    )
    client = rig.client(keyway)
    client.fill(edition("first"))
    wait_until(lambda: all(each.stat("idle_kicks") > rig.threads for each in servers), "closes")
    assert client.get_many(KEYS) == edition("first")
    keyway.await_servers_up(2)
    # After a loss, each key that is read would be looked for on its other owner too.
    assert keyway.metric("keyway_server_requests_total") == 3 * len(KEYS)


def test_a_restart_behind_idle_connections_is_still_taken_for_one(rig):
    servers = rig.fleet(2, options=["-o", "idle_timeout=1"])
    keyway = rig.keyway(
        servers, replicas=2, keep_warm=False, refill=False, health={"interval": "1h"}
    )
    keys, client = keyway.keys_on(servers[0], count=20), rig.client(keyway)
    client.fill(edition("first", keys))
    wait_until(lambda: servers[1].stat("idle_kicks") > 0, "a close")
    servers[1].restart()
    wait_until(lambda: client.get_many(keys) and servers[1].has(keys) == set(keys), "the copies")


def test_a_real_servers_failed_get_costs_the_commands_around_it_nothing(rig):
    server = rig.memcached("a", options=["--threads=16", "-o", "read_buf_mem_limit=1"])
    rig.threads = 1
    keyway = rig.keyway([server], timeout="1m", health={"interval": "1h"})
    clients = [rig.client(keyway) for _ in range(3)]
    for key, value in {**edition("first"), "n": "41"}.items():
        clients[0].set(key, value)
    commands = [storage("set", "x", "1"), f"get {' '.join(KEYS)}", "incr n 1"]
    server.freeze()
    for client, command in zip(clients, commands):
        sent = keyway.metric("keyway_server_requests_total")
        client.send(command)
        wait_until(lambda: keyway.metric("keyway_server_requests_total") > sent, command)
    server.thaw()
    assert clients[0].read_line() == "STORED"
    assert len(clients[1].read_reply().items) == len(KEYS)
    assert clients[2].read_line() == "42"
