"""A proxy learns from the servers which layouts came before its own, and which are still in use."""

import pytest

from harness.records import await_markers, await_probes
from harness.rig import entry
from harness.sidecars import KEYS, QUICK, outdated, overwrite_and_delete, values
from harness.waiting import wait_until

pytestmark = pytest.mark.any_release

FEW = KEYS[:300]
# Such a proxy's layout counts as abandoned after 1.2 s without an answer.
PATIENT = {"timeout": "10s", "warmup": "0", "health": {"interval": "300ms"}}


@pytest.mark.parametrize("pool, memory", [
    pytest.param({}, "roomy", id="1-copy", marks=pytest.mark.threaded),
    pytest.param({}, "full", id="1-copy-full"),
    pytest.param({"replicas": 2}, "roomy", id="2-copies"),
])
def test_resizing_by_restarts_costs_no_cold_key_and_brings_no_old_value_back(rig, fleet, pool):
    def restart_with(size):
        for proxy in rig.daemons:
            proxy.stop()
        proxy = rig.keyway(fleet[:size], **pool, **QUICK)
        return proxy, rig.client(proxy)

    _, client = restart_with(3)
    client.fill(values("first", FEW))
    await_markers(fleet[:3])

    _, client = restart_with(4)
    cold = len(FEW) - len(client.get_many(FEW))
    written = overwrite_and_delete(client, FEW)
    await_markers(fleet)
    assert len(fleet[3].has(FEW)) > 20

    _, client = restart_with(3)
    found = client.get_many(FEW)
    old_after_shrinking = outdated(found, written)
    assert len(found) > 100
    client.fill(values("third", FEW))

    proxy, client = restart_with(4)
    old_after_returning = 0

    def has_read_the_fourth_server():
        nonlocal old_after_returning
        has_served = proxy.metric("keyway_server_hits_total", server=fleet[3].name) > 0
        old_after_returning += outdated(client.get_many(FEW), values("third"))
        return has_served

    wait_until(has_read_the_fourth_server, "the fourth server to serve")
    assert (cold, old_after_shrinking, old_after_returning) == (0, 0, 0)


def test_a_layout_is_swept_only_once_its_last_proxy_has_gone(rig, fleet):
    old = rig.keyway(fleet[:3], **PATIENT)
    rig.client(old).fill(values("first"))
    await_markers(fleet[:3])
    new = rig.keyway(fleet, warmup="0", **QUICK)
    moved = [key for key, owners in new.owners(KEYS).items() if owners == [fleet[3].name]]
    await_probes(fleet[3], 20)
    assert len(rig.client(old).get_many(KEYS)) == len(KEYS)
    assert new.metric("keyway_pool_retired_layouts") == 1

    old.kill()
    wait_until(lambda: new.metric("keyway_pool_retired_layouts") == 0, "the sweep")
    left = set().union(*(server.has(KEYS) for server in fleet))
    assert moved and left == set(KEYS) - set(moved)


def test_a_proxy_connects_only_to_the_servers_that_its_config_names(rig, fleet):
    before = rig.keyway(fleet, **QUICK)
    rig.client(before).fill(values("first"))
    await_markers(fleet)
    before.stop()
    left_out = rig.client(fleet[3])
    connections = left_out.stats()["total_connections"]

    proxy = rig.keyway(fleet[:3], warmup="500ms", **QUICK)
    assert 400 < len(rig.client(proxy).get_many(KEYS)) < len(KEYS)
    overwrite_and_delete(rig.client(proxy))
    wait_until(lambda: "a sweep has ended" in proxy.log(), "the sweep")
    assert left_out.stats()["total_connections"] == connections


@pytest.mark.parametrize("names", ["alike", "differently"])
def test_deployments_that_share_servers_and_a_pools_name_keep_their_keys(rig, fleet, names):
    suffix = "" if names == "alike" else "-too"
    layouts = [fleet[:3], [entry(server, name=server.name + suffix) for server in fleet[1:]]]
    keys = [[f"{app}:{key}" for key in KEYS] for app in ("shop", "blog")]
    clients = []
    for servers, own in zip(layouts, keys):
        clients.append(rig.client(rig.keyway(servers, **PATIENT)))
        clients[-1].fill(values("first", own))
        await_markers(fleet[:3])
    # As in a deploy of each, in which the old proxy stops once the new one is ready.
    for servers, old in zip(layouts, list(rig.daemons)):
        clients.append(rig.client(rig.keyway(servers, **PATIENT)))
        old.stop()

    await_probes(fleet[1], 14)
    assert [len(client.get_many(own)) for client, own in zip(clients[2:], keys)] == [600, 600]
    assert [server.stat("cmd_flush") for server in fleet] == [0] * 4
