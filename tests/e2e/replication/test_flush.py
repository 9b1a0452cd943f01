"""Nothing outlives a flush, nothing comes back after one, and none is made without a reason."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from harness.deployment import Deployment, pool
from harness.editions import KEYS, edition
from harness.rig import QUICK_HEALTH
from harness.waiting import wait_until

pytestmark = pytest.mark.threaded

MANY = [f"key:{number}" for number in range(3000)]
# A flush spares items that were just read and lie behind older ones in the LRU. Items with this
# lifetime keep their places when they are read, so that always happens.
TTL, FIXED_ORDER = 300, ["-o", "temporary_ttl=600"]
SMALL_JOURNAL = {
    "replicas": 2,
    "refill": False,  # So that a server stays as its flush has left it.
    "timeout": "5s",
    "health": QUICK_HEALTH,
    "settings": {"limits": {"journal": "16KiB"}},
}


@contextmanager
def being_read(servers, keys):
    """Directly, as by other proxies, which know nothing of the flush."""
    stopping = threading.Event()
    for server in servers:
        with server.client() as client:
            client.get_many(keys * 2)

    def read(server):
        with server.client() as client:
            while not stopping.is_set():
                client.get_many(keys)

    with ThreadPoolExecutor(len(servers)) as pool:
        reading = [pool.submit(read, server) for server in servers]
        try:
            yield
        finally:
            stopping.set()
        for each in reading:
            each.result()


def await_seconds(server, count):
    """Of the server's own clock, which its flushes go by."""
    end = server.stat("uptime") + count
    wait_until(lambda: server.stat("uptime") >= end, "the server's clock")


def overflow(keyway, link, values):
    link.cut()
    keyway.await_state(link, "down")
    with keyway.client() as client:
        client.fill(values)
    assert keyway.metric("keyway_journal_flush_owed", server=link.name) == 1


def test_no_key_outlives_a_flush_under_read_load(rig):
    servers = rig.fleet(2, options=FIXED_ORDER)
    client = rig.client(rig.keyway(servers, timeout="10s"))
    client.fill(edition("old", MANY), ttl=TTL)
    await_seconds(servers[0], 3)
    with being_read(servers, MANY[::2]):
        assert client.call("flush_all") == "OK"
        client.fill({"after": "the flush"})
        assert client.get_many([*MANY, "after"]) == {"after": "the flush"}
        await_seconds(servers[0], 2)
        assert client.get_many([*MANY, "after"]) == {"after": "the flush"}


def test_no_key_outlives_a_flush_of_a_server_with_very_many(rig):
    server = rig.memcached("a", options=FIXED_ORDER)
    keyway = rig.keyway([server], timeout="10s")
    direct = rig.client(server)
    direct.send(*(f"ms other:{number} 0 q\r\n" for number in range(150_000)))
    direct.fill(edition("old", MANY), ttl=TTL)
    await_seconds(server, 3)
    with being_read([server], MANY[::2]):
        client = rig.client(keyway)
        assert client.call("flush_all") == "OK"
        assert client.get_many(MANY) == {}
        wait_until(lambda: keyway.metric("keyway_journal_flush_owed") == 0, "the flush to end")
        client.fill({"after": "the flush"})
        assert client.get_many([*MANY, "after"]) == {"after": "the flush"}


def test_no_old_value_outlives_keyways_own_flush_under_read_load(rig):
    servers = rig.fleet(2, options=FIXED_ORDER)
    links = rig.relays(servers)
    keyway = rig.keyway(links, **SMALL_JOURNAL)
    rig.client(keyway).fill(edition("old", MANY), ttl=TTL)
    overflow(keyway, links[0], edition("new", MANY))
    await_seconds(servers[0], 3)
    with being_read(servers[:1], MANY[::2]):
        links[0].mend()
        keyway.await_state(links[0], "up")
    assert servers[0].holds(MANY) == {}


def test_a_delayed_flush_brings_nothing_back_and_reaches_the_server_later(rig):
    servers = rig.fleet(2)
    links = rig.relays(servers)
    # With a shared journal, the other proxy would purge the server and leave no flush to make.
    keyway = rig.keyway(links, shared_journal=False, **SMALL_JOURNAL)
    other_proxy = rig.client(
        rig.keyway(servers, replicas=2, timeout="5s", shared_journal=False, refill=False)
    )
    keys = [f"key:{number}" for number in range(20_000)]
    rig.client(keyway).fill(edition("old", keys))
    overflow(keyway, links[0], edition("new", keys))
    links[0].mend()
    direct = rig.client(servers[0])
    wait_until(lambda: direct.stats()["cmd_flush"] != "0", "the flush")
    assert other_proxy.call("flush_all 3600") == "OK"
    wait_until(lambda: int(direct.stats("settings")["oldest"]) > 3000, "the delayed flush")
    assert servers[0].holds(keys) == {}
    assert servers[1].holds(keys) == edition("new", keys)


def test_a_delayed_flush_takes_effect_though_keyway_has_flushed_in_between(rig):
    servers = rig.fleet(2)
    links = rig.relays(servers)
    keyway = rig.keyway(links, **SMALL_JOURNAL)
    client = rig.client(keyway)
    assert client.call("flush_all 8") == "OK"
    overflow(keyway, links[0], edition("new", MANY))
    links[0].mend()
    keyway.await_state(links[0], "up")
    client.fill(edition("newer"))
    wait_until(lambda: not any(server.has(KEYS) for server in servers), "the delayed flush")


def test_a_delayed_flush_that_a_server_missed_holds_for_all_its_pools(rig):
    servers = rig.fleet(2)
    (link,) = rig.relays(servers[:1])
    routes = [{"prefix": "other:", "pool": "other"}, {"pool": "main"}]
    site = Deployment(rig, pool([link, servers[1]], health=QUICK_HEALTH), routes=routes)
    site.config["pools"]["other"] = pool([link, servers[1]], health=QUICK_HEALTH)
    client, keys = rig.client(site.start().keyway), KEYS + [f"other:{key}" for key in KEYS]
    client.fill(edition("old", keys))
    link.cut()
    site.keyway.await_servers_up(2)
    assert client.call("flush_all 1") == "OK"
    wait_until(lambda: site.keyway.metric("keyway_journal_flush_owed") == 2, "the flush's time")
    link.mend()
    site.keyway.await_servers_up(4)
    assert servers[0].has(keys) == set()


def test_a_delayed_flush_that_was_cancelled_is_not_sent_again_after_a_reconnect(rig):
    server = rig.memcached("a")
    (link,) = rig.relays([server])
    keyway = rig.keyway([link], timeout="5s", health=QUICK_HEALTH)
    assert rig.client(keyway).call("flush_all 3600") == "OK"
    assert rig.client(server).call("flush_all") == "OK"
    link.cut()
    keyway.await_state(link, "down")
    link.mend()
    keyway.await_state(link, "up")
    await_seconds(server, 2)
    assert server.stat("cmd_flush") == 2


def test_a_server_that_refuses_flushes_is_cleared_key_by_key(rig):
    servers = rig.fleet(2, options=["-F"])
    links = rig.relays(servers)
    keyway = rig.keyway(links, **SMALL_JOURNAL)
    rig.client(keyway).fill(edition("old", MANY))
    overflow(keyway, links[0], edition("new", MANY))
    links[0].mend()
    keyway.await_state(links[0], "up")
    assert servers[0].holds(MANY) == {}


@pytest.mark.parametrize("extra, options", [({}, ["-X"]), ({"sweep": False}, [])], ids=["X", "no"])
def test_a_server_that_cannot_be_cleared_says_why_and_serves_once_restarted(rig, extra, options):
    servers = rig.fleet(2, options=["-F", *options])
    links = rig.relays(servers)
    keyway = rig.keyway(links, **SMALL_JOURNAL, **extra)
    client = rig.client(keyway)
    client.fill(edition("old", MANY))
    overflow(keyway, links[0], edition("new", MANY))
    links[0].mend()
    wait_until(lambda: "serves no reads until it is restarted" in keyway.log(), "the reason")
    keyway.await_state(links[0], "settling")
    reason = keyway.servers()[0]["reason"]
    assert "flush_all not allowed" in reason and ("-X" if options else "sweep: false") in reason
    assert client.get_many(MANY) == edition("new", MANY)
    servers[0].restart()
    keyway.await_state(links[0], "up")


@pytest.mark.parametrize("command", ["flush_all", "flush_all 1"])
@pytest.mark.parametrize("size", [2, 1], ids=["refused", "no-server"])
def test_a_flush_that_the_client_saw_fail_is_not_owed(rig, size, command):
    servers = rig.fleet(size, options=["-F"])
    links = rig.relays(servers)
    keyway = rig.keyway(links, timeout="5s", health=QUICK_HEALTH)
    client = rig.client(keyway)
    client.fill(edition("first"))
    links[0].cut()
    keyway.await_state(links[0], "down")
    assert "ERROR" in client.call(command)
    await_seconds(servers[0], 2)
    links[0].mend()
    keyway.await_state(links[0], "up")
    assert client.get_many(KEYS) == edition("first")


def test_a_flush_that_the_client_could_not_see_fail_is_owed(rig):
    (link,) = rig.relays(rig.fleet(1))
    keyway = rig.keyway([link], timeout="5s", health=QUICK_HEALTH)
    client = rig.client(keyway)
    client.fill(edition("first"))
    link.cut()
    keyway.await_state(link, "down")
    assert client.call("flush_all noreply\r\nmn") == "MN"
    link.mend()
    keyway.await_state(link, "up")
    assert client.get_many(KEYS) == {}
