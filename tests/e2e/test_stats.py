"""`stats` counts what clients did, as one memcached would."""

import re

import pytest

from harness.client import storage
from harness.editions import KEYS, edition
from harness.rig import QUICK_HEALTH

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
