"""Prefix routes and zones."""

import pytest

from harness.client import Client
from harness.deployment import Deployment, pool
from harness.full_cache import READERS
from harness.rig import QUICK_HEALTH, entry

ROUTES = [
    {"pool": "main"},
    {"prefix": "user:", "pool": "users"},
    {"prefix": "user:vip:", "pool": "vips"},
]
VALUES = {f"key:{number}": "value" for number in range(100)}


@pytest.fixture
def routed(rig, fleet):
    site = Deployment(rig, pool(fleet[:2]), routes=list(ROUTES))
    site.config["pools"].update(
        users=pool(fleet[2:3], health=QUICK_HEALTH), vips=pool(fleet[3:], consistency="versioned")
    )
    return site


@pytest.mark.threaded
def test_the_longest_prefix_wins_and_a_multi_get_spans_pools(rig, fleet, routed):
    client = rig.client(routed.start().keyway)
    keys = ["user:vip:1", "page:1", "user:1", "user", "user:vip", "user:vip:2"]
    client.fill({key: key.upper() for key in keys})
    assert set(fleet[0].holds(keys) | fleet[1].holds(keys)) == {"page:1", "user"}
    assert set(fleet[2].holds(keys)) == {"user:1", "user:vip"}
    assert set(fleet[3].holds(keys)) == {"user:vip:1", "user:vip:2"}

    items = client.fetch(f"get user:absent {' '.join(keys)}")
    assert [(item.key, item.value) for item in items] == [(key, key.upper()) for key in keys]
    fleet[2].kill()
    routed.keyway.await_state(fleet[2], "down")
    assert list(client.get_many(keys)) == ["user:vip:1", "page:1", "user", "user:vip:2"]


@pytest.mark.threaded
def test_routes_and_a_listeners_pool_change_for_clients_that_are_connected(rig, fleet, routed):
    tied = rig.port()
    routed.config["listen"] = [str(routed.port), {"address": str(tied), "pool": "users"}]
    client = rig.client(routed.start().keyway)
    tied_client = rig.enter_context(Client(tied))
    tied_client.set("user:vip:1", "tied")
    assert fleet[2].holds(["user:vip:1"])

    routed.config["routes"] = [{"pool": "users"}]
    routed.config["listen"][1]["pool"] = "vips"
    del routed.config["pools"]["main"]
    routed.reload()
    client.set("page:1", "routed")
    tied_client.set("page:2", "tied")
    assert set(fleet[2].holds(["page:1", "page:2"])) == {"page:1"}
    assert set(fleet[3].holds(["page:1", "page:2"])) == {"page:2"}


def test_copies_span_zones_and_every_kind_of_read_stays_in_the_proxys_own(rig, fleet):
    zones = {"east": fleet[:2], "west": fleet[2:]}
    servers = [entry(server, zone=zone) for zone, members in zones.items() for server in members]
    settings = {"servers": servers, "replicas": 2, "timeout": "10s", "health": QUICK_HEALTH}
    # On a busy machine a hedge would cross zones.
    site = Deployment(rig, {**settings, "hedge": "5s"}, zone="east").start()
    client = rig.client(site.keyway)
    client.fill(VALUES)
    for first, second in zones.values():
        assert sorted([*first.holds(VALUES), *second.holds(VALUES)]) == sorted(VALUES)

    def gets_by_zone():
        hits = {server["name"]: server["hits"] for server in site.servers()}
        return [sum(hits[server.name] for server in members) for members in zones.values()]

    for zone, shares in (("east", [100, 0]), ("west", [0, 100])):
        site.config["zone"] = zone
        site.reload()
        assert client.get_many(VALUES) == VALUES
        for kind, read in READERS.items():
            before = gets_by_zone()
            assert read(rig.client(site.keyway), list(VALUES)) == set(VALUES), kind
            assert [now - then for now, then in zip(gets_by_zone(), before)] == shares, kind

    assert all(client.cas(key, "value", client.gets(key).cas) == "STORED" for key in VALUES)
    for server in zones["west"]:
        server.kill()
    assert client.get_many(VALUES) == VALUES
