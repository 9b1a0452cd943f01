"""A proxy learns from the servers which layouts came before its own, and which are still in use."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.client import storage
from harness.deployment import Deployment
from harness.records import await_markers, await_probes, records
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


def test_a_write_reaches_a_server_that_only_another_proxys_config_names(rig, fleet):
    shared, theirs, *ours = fleet
    old = rig.keyway([shared, theirs], **QUICK)
    reader = rig.client(old)
    reader.fill(values("old", FEW))
    await_markers([shared, theirs])
    written = values("new", FEW)
    rig.client(rig.keyway([shared, *ours], **QUICK)).fill(written)
    assert not any(records(server, "log") for server in ours)
    wait_until(lambda: not theirs.has(FEW), "the other proxy to purge its server")
    assert outdated(reader.get_many(FEW), written) == 0


def test_a_server_that_returns_to_several_proxies_is_flushed_once(rig, fleet):
    main = {"servers": [entry(server) for server in fleet], "warmup": "0", **QUICK}
    sites = [Deployment(rig, dict(main)).start() for _ in range(3)]
    client = rig.client(sites[0].keyway)
    client.fill(values("old", FEW))

    def resize(size):
        for site in sites:
            site.main["servers"] = [entry(server) for server in fleet[:size]]
        # Each proxy then judges the server while the others are listing their layout.
        with ThreadPoolExecutor(len(sites)) as threads:
            list(threads.map(Deployment.reload, sites))

    resize(3)
    for site in sites:
        wait_until(lambda: site.status()["pools"][0]["retired_layouts"] == 0, "the sweep")
    written = values("new", FEW)
    client.fill(written)
    resize(4)
    for site in sites:
        wait_until(lambda: site.keyway.metric("keyway_journal_flush_owed") == 0, "the flush")
    assert outdated(client.get_many(FEW), written) == 0
    assert fleet[3].stat("cmd_flush") == 1


def test_a_returning_server_is_flushed_though_a_log_has_some_of_its_missed_writes(rig, fleet):
    links, returning = rig.relays(fleet[:3]), fleet[3]
    servers = [entry(server) for server in (*links, returning)]
    # The long interval keeps the first layout listed, and so the logs coming, for some seconds.
    # The last reload waits for a few time-outs of the stalled holder, so those must be short.
    main = {"servers": servers, "warmup": "0", "timeout": "2s", "health": {"interval": "2s"}}
    site = Deployment(rig, main).start()
    client = rig.client(site.keyway)
    client.fill(values("old", FEW))
    await_markers(fleet)
    site.main["servers"] = servers[:3]
    site.reload()
    assert client.call("flush_all") == "OK"

    def has_logged_a_write():
        client.fill(values("new", KEYS[-30:]))
        return any(records(server, "log") for server in fleet[:3])

    wait_until(has_logged_a_write, "a log")
    await_probes(fleet[0], 2)
    assert len(returning.has(FEW)) > 20
    holder = next(link for link, server in zip(links, fleet) if records(server, "log"))
    holder.stall()
    site.main["servers"] = servers
    site.reload()
    await_probes(returning, 2)
    holder.mend()
    wait_until(lambda: not returning.has(FEW), "the flush")


@pytest.mark.parametrize("proxies, memory", [(1, "roomy"), (2, "roomy"), (2, "full")])
def test_a_server_that_returns_unreachable_and_without_its_marker_is_flushed(rig, fleet, proxies):
    (link,), returning = rig.relays(fleet[3:]), fleet[3]
    main = {"servers": [entry(server) for server in (*fleet[:3], link)], "warmup": "0", **QUICK}
    sites = [Deployment(rig, dict(main)).start() for _ in range(proxies)]
    client = rig.client(sites[-1].keyway)
    client.fill(values("old", FEW))
    await_markers(fleet)
    for site in sites:
        site.main["servers"] = main["servers"][:3]
        site.reload()
    for site in sites:
        wait_until(lambda: site.status()["pools"][0]["retired_layouts"] == 0, "the sweep")
    written = values("new", FEW)
    client.fill(written)
    marker, = records(returning, "marker")
    assert rig.client(returning).call(f"delete {marker}") == "DELETED"
    assert len(returning.has(FEW)) > 20

    # A second proxy finds the server taken up by the first, which is then gone.
    link.cut()
    for site in sites:
        site.main["servers"] = main["servers"]
        site.reload()
        await_probes(fleet[0], 10)
    for site in sites[:-1]:
        site.keyway.kill()
    link.mend()

    def is_flushed():
        assert outdated(client.get_many(FEW), written) == 0
        return returning.stat("cmd_flush") > 0

    wait_until(is_flushed, "the flush")


def test_a_write_that_outlasts_a_servers_return_is_not_read_from_that_server(rig, fleet):
    (link,), returning = rig.relays(fleet[:1]), fleet[3]
    servers = [entry(server) for server in (link, *fleet[1:])]
    # No probe comes in time to find the write's log.
    main = {"servers": servers, "warmup": "0", "timeout": "20s", "health": {"interval": "1m"}}
    site = Deployment(rig, main).start()
    client = rig.client(site.keyway)
    client.fill(values("old", FEW))
    await_markers(fleet)
    site.main["servers"] = servers[:3]
    site.reload()
    client.fill(values("old", FEW))
    key = min(returning.has(FEW) & fleet[0].has(FEW))

    # This proxy leaves word that the fourth server is in use, so that the server needs no flush.
    other = rig.keyway([link, *fleet[1:]], warmup="10m", timeout="10s", health={"interval": "1m"})
    assert rig.client(other).get("absent") is None
    wait_until(lambda: not returning.has(FEW), "the other proxy to purge the server")
    rig.client(other).set(key, "old")
    other.kill()
    flushes = returning.stat("cmd_flush")

    new = "n" * 50_000
    link.choke(len(new) // 2)
    client.send(storage("set", key, new))
    wait_until(link.has_choked, "the write to stall")
    probes = [server.stat("cmd_touch") for server in fleet]
    site.main["servers"] = servers
    with ThreadPoolExecutor(1) as threads:
        reload = threads.submit(site.reload)
        for server, before in zip(fleet, probes):
            wait_until(lambda: server.stat("cmd_touch") > before, "the proxy to read the marker")
        link.mend()
        assert client.read_line() == "STORED"
        reload.result()
    wait_until(lambda: site.keyway.metric("keyway_journal_flush_owed") == 0, "the server's return")
    assert client.get(key) != "old"
    assert returning.stat("cmd_flush") == flushes


def test_a_server_that_returns_straight_after_a_flush_all_is_flushed_too(rig, fleet):
    first = rig.keyway(fleet, **QUICK)
    rig.client(first).fill(values("old"))
    await_markers(fleet)
    first.stop()
    # No probe comes in time to find the markers gone.
    second = rig.keyway(fleet[:3], timeout="10s", health={"interval": "1m"})
    assert rig.client(second).call("flush_all") == "OK"
    second.kill()
    assert len(fleet[3].has(KEYS)) > 100

    assert rig.client(rig.keyway(fleet, **QUICK)).get_many(KEYS) == {}
    wait_until(lambda: not fleet[3].has(KEYS), "the flush")


def test_a_new_server_and_a_bad_link_get_no_server_flushed(rig):
    servers = rig.fleet(5)
    rig.keyway(servers[:4], **QUICK)
    await_markers(servers[:4])
    (link,) = rig.relays(servers[:1])
    link.cut()
    rig.keyway([link, *servers[1:]], **QUICK).await_state(link, "down")
    await_probes(servers[0], 5)
    assert not any(records(server, "log") or server.stat("cmd_flush") for server in servers)
