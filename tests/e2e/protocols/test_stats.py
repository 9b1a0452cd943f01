"""`stats` counts what clients did, as one memcached would."""

import re

import pytest

from harness.client import Client, storage
from harness.deployment import Deployment, pool
from harness.editions import KEYS, edition
from harness.rig import QUICK_HEALTH
from harness.waiting import wait_until

pytestmark = pytest.mark.threaded

OF_CLIENTS = re.compile(r"cmd_|(get|delete|incr|decr|cas|touch)_(hits|misses|badval)|store_too")
COUNTERS = ["cmd_get", "cmd_set", "get_hits", "total_items", "evictions", "bytes_read"]


def client_counts(client):
    return {name: value for name, value in client.stats().items() if OF_CLIENTS.match(name)}


def use(client):
    client.pipeline([storage("set", "k", "1"), "delete k", "delete k", "incr k 1", "decr k 1"])
    client.get("k")
    client.pipeline([storage(verb, "k", "1") for verb in ("add", "add", "replace", "append")])
    client.get_many(["k", "absent", "k"])
    token = client.gets("k").cas
    client.pipeline([storage("cas", key, "5", extra=token) for key in ("k", "k", "absent")])
    client.pipeline(["incr k 1", "decr k 1", "touch k 100", "touch absent 100", "me k"])
    client.fetch("gat 100 k absent")
    client.pipeline(["mg k", "mg absent", "mg k T100", "mg absent T100", "ma k", "ms m 1\r\nv"])
    client.pipeline(["md m", "md m", storage("set", "large", "v" * 2_000_000), "flush_all"])


def test_the_counts_are_those_of_a_bare_server(rig, healthy_keyway):
    bare = rig.client(rig.memcached("bare"))
    for client in (bare, bare, rig.client(healthy_keyway), rig.client(healthy_keyway)):
        use(client)
    assert client_counts(client) == client_counts(bare)
    assert client.call("stats reset") == "RESET"
    assert set(client_counts(client).values()) == {"0"}


def test_no_counter_falls_when_a_server_dies_or_restarts(rig):
    servers = rig.fleet(3, options=["--memory-limit=2"])
    keyway = rig.keyway(servers, replicas=2, health=QUICK_HEALTH, timeout="10s")
    client = rig.client(keyway)
    client.fill({f"key:{number}": "v" * 20_000 for number in range(500)})
    client.get_many(KEYS + ["key:499"])
    history = []

    def note():
        general, items = client.stats(), client.stats("items")
        evicted = sum(int(value) for name, value in items.items() if name.endswith(":evicted"))
        history.append([evicted, *(int(general[name]) for name in COUNTERS)])
        return int(general.get("limit_maxbytes", 0)) >> 20

    assert note() == 6
    servers[0].kill()
    assert note() == 4
    servers[0].start()
    keyway.await_servers_up(3)
    client.fill(edition("second"))
    note()
    for server in servers:
        server.kill()
    assert note() == 0
    assert all(history[0])
    assert all(list(column) == sorted(column) for column in zip(*history))


@pytest.mark.parametrize("dead", [0, 1, 2])
def test_stats_have_what_memcached_exporter_needs_whichever_servers_are_up(rig, dead):
    servers = rig.fleet(2)
    client = rig.client(rig.keyway(servers, timeout="10s"))
    client.fill(edition("first"))
    client.stats("slabs")
    for server in servers[:dead]:
        server.kill()
    general, slabs, _, settings = map(client.stats, ("", "slabs", "items", "settings"))

    needed = ["cmd_set", "cas_hits", "cas_badval"]
    assert all(general[name].isdigit() for name in [*needed, "cas_misses", "accepting_conns"])
    assert all(re.fullmatch(r"\d+\.\d+", general[f"rusage_{name}"]) for name in ("user", "system"))
    classes = {name.partition(":")[0] for name in slabs if ":" in name}
    assert classes and {f"{each}:{name}" for each in classes for name in needed} <= set(slabs)
    assert settings.get("lru_crawler") == ("yes" if dead < len(servers) else None)


def test_a_pools_own_listener_has_that_pools_counts(rig, fleet):
    site, port = Deployment(rig, pool(fleet[:1])), rig.port()
    site.config["pools"]["other"] = pool(fleet[1:2])
    site.config["listen"] = [
        {"address": str(site.port), "pool": "main"}, {"address": str(port), "pool": "other"}
    ]
    busy = rig.client(site.start().keyway)
    busy.fill(edition("first"))
    with Client(port) as idle:
        assert [each.stats()["cmd_set"] for each in (busy, idle)] == [str(len(KEYS)), "0"]


def test_a_server_under_two_addresses_counts_once_whichever_is_up(rig):
    server = rig.memcached("a")
    links = rig.relays([server, server])
    links[1].name = "b"
    keyway = rig.keyway(links, timeout="10s", health=QUICK_HEALTH)
    client = rig.client(keyway)
    wait_until(lambda: "are the same server" in keyway.log(), "alias detection")
    client.fill(edition("first"))
    before = client.stats()["total_items"]
    links[0].cut()
    keyway.await_state(links[0], "down")
    assert int(before) <= int(client.stats()["total_items"]) <= server.stat("total_items")
