"""The records cost a healthy fleet nothing, and their loss costs no more than one flush."""

import re
import time

import pytest

from harness.chunks import noise
from harness.client import Item
from harness.deployment import Deployment, pool
from harness.keyway import run_command
from harness.rebalance import rebalance
from harness.records import PREFIX, await_markers, await_probes, records
from harness.rig import QUICK_HEALTH
from harness.sidecars import (
    KEYS, QUICK, cut_off, most_outdated_during_return, outdated, overwrite_and_delete, sidecar,
    values,
)
from harness.waiting import wait_until

pytestmark = pytest.mark.any_release

PROBE = f"gats 0 {PREFIX}marker:"


def delete_logs(server, client):
    client.pipeline([f"delete {key}" for key in records(server, "log")])


def delete_segments(server, client):
    client.pipeline([f"delete {key}" for key in records(server, "log") if key.count(":") == 5])


def garble_logs(server, client):
    client.fill(dict.fromkeys(records(server, "log"), noise(300)))


def garble_all(server, client):
    client.fill(dict.fromkeys(records(server), noise(300)))


def flush(_server, client):
    assert client.call("flush_all") == "OK"


@pytest.mark.parametrize("harm, writer_lives", [
    (delete_logs, True), (delete_segments, False), (flush, True), (flush, False),
    (garble_logs, False), (garble_all, True),
])
def test_lost_or_damaged_records_cost_no_old_value_and_one_flush_at_most(
    rig, fleet, harm, writer_lives
):
    writer, link = sidecar(rig, fleet)
    others = [rig.keyway([link, *fleet[1:]], **QUICK) for _ in range(2)]
    rig.client(writer).fill(values("old"))
    cut_off(link, writer, *others)
    written = overwrite_and_delete(rig.client(writer))
    holders = [server for server in fleet if records(server, "log")]
    await_probes(holders[0], 15)
    if not writer_lives:
        writer.kill()
    for holder in holders:
        harm(holder, rig.client(holder))
    flushes = [server.stat("cmd_flush") for server in fleet[1:]]
    assert outdated(fleet[0].holds(KEYS), written) > 100

    proxies = [writer, *others] if writer_lives else others
    assert most_outdated_during_return(link, proxies, written) == 0
    await_probes(fleet[0], 5 * len(proxies))
    assert outdated(fleet[0].holds(KEYS), written) == 0
    assert fleet[0].stat("cmd_flush") <= 1
    assert [server.stat("cmd_flush") for server in fleet[1:]] == flushes


def test_a_damaged_marker_is_replaced_and_costs_no_key(rig, fleet):
    proxy = rig.keyway(fleet, replicas=2, **QUICK)
    client = rig.client(proxy)
    client.fill(values("first"))
    proxy.await_safe_to_restart()
    harms = [lambda _: "", lambda whole: whole[:-1], lambda whole: whole[:9] + noise(500_000)]
    damaged = {}
    for server, harm in zip(fleet, harms):
        ((key, whole),) = server.holds(records(server, "marker")).items()
        damaged[server] = {key: harm(whole)}
        rig.client(server).fill(damaged[server])

    def are_replaced():
        assert client.get_many(KEYS) == values("first")
        return all(server.holds(marker) != marker for server, marker in damaged.items())

    wait_until(are_replaced, "new markers")
    proxy.await_safe_to_restart()
    assert sum(len(server.has(KEYS)) for server in fleet) == 2 * len(KEYS)
    assert [server.stat("cmd_flush") for server in fleet] == [0] * 4


@pytest.mark.parametrize("replicas", [1, 2])
def test_values_are_stored_byte_for_byte_while_their_writes_are_logged(rig, fleet, replicas):
    proxy, link = sidecar(rig, fleet, replicas=replicas)
    keys = proxy.keys_on(link, count=3)
    items = [Item(key, noise(size), 2**32 - 1) for key, size in zip(keys, (0, 7, 70_000))]
    cut_off(link, proxy)
    for item in items:
        assert rig.client(proxy).set(item.key, item.value, item.flags) == "STORED"
    assert any(records(server, "log") for server in fleet)
    stored = [rig.client(server).fetch(f"get {' '.join(keys)}") for server in fleet]
    assert set(sum(stored, [])) == set(items)


def start_and_settle(rig, fleet, **pool):
    links = rig.relays(fleet)
    proxy = rig.keyway(links, **pool, **QUICK)

    def only_probes(link):
        last = link.lines_seen()[-4:]
        return len(last) == 4 and all(line.startswith((PROBE, "version")) for line in last)

    wait_until(lambda: all(map(only_probes, links)), "the start to be over")
    for link in links:
        link.forget_requests()
    return proxy, links


@pytest.mark.parametrize(
    "mode", [{}, {"replicas": 2, "consistency": "versioned"}], ids=["1-copy", "versioned"]
)
def test_gets_and_sets_cost_a_healthy_fleet_the_same_requests_as_without_records(rig, mode):
    def is_request(line):
        # An envelope's random bytes can break a value into several lines.
        is_value = line.endswith("value") or not re.match(r"[a-z_]{2,}( |$)", line)
        return not is_value and not line.startswith((PROBE, "version"))

    def requests(**pool):
        # Which copies a read checks is left to chance.
        proxy, links = start_and_settle(rig, rig.fleet(4), keep_warm=False, **mode, **pool)
        client = rig.client(proxy)
        client.fill(dict.fromkeys(KEYS, "value"))
        assert all(client.get(key) for key in KEYS[:100])
        lines = [link.lines_seen() for link in links]
        proxy.stop()
        return [sum(map(is_request, each)) for each in lines]

    with_records = requests()
    assert sum(with_records) >= len(KEYS) + 100
    assert with_records == requests(shared_journal=False, refill=False)


def test_an_idle_proxy_sends_one_read_for_each_probe_and_writes_nothing(rig, fleet):
    _, links = start_and_settle(rig, fleet, replicas=2)
    began = time.monotonic()
    for link in links:
        link.forget_requests()
    wait_until(lambda: len(links[0].lines_seen()) >= 15, "probes")
    seen = [link.lines_seen() for link in links]
    intervals = (time.monotonic() - began) / 0.1
    assert [line for lines in seen for line in lines if not line.startswith(PROBE)] == []
    assert max(map(len, seen)) <= 1.15 * intervals + 2


def test_listings_rebalances_refills_and_sweeps_leave_records_alone(rig, fleet):
    main = pool(fleet[:3], replicas=2, warmup="0", health=QUICK_HEALTH)
    site = Deployment(rig, main).start()
    rig.client(site.keyway).fill(values("first"))
    await_markers(fleet[:3])
    # Enough for every placement, and some of a format yet to come.
    planted = {f"keyway:fleet:{1 + n % 2}:log:{n:016x}": str(n) for n in range(200)}
    rig.client(fleet[0]).fill(planted)
    markers = [records(server, "marker") for server in fleet[:3]]

    assert sorted(run_command(rig.binary, "keys", "-c", site.path).stdout.split()) == sorted(KEYS)
    assert rebalance(site)["in place"] == 2 * len(KEYS)
    site.main.update(pool(fleet))
    site.reload()
    wait_until(lambda: "a sweep has ended" in site.keyway.log(), "the sweep")
    site.keyway.await_safe_to_restart()
    assert [server.holds(planted) for server in fleet] == [planted, {}, {}, {}]
    assert [records(server, "marker") for server in fleet[:3]] == markers


@pytest.mark.threaded
def test_servers_without_cas_values_hold_no_log_and_the_writer_keeps_its_keys(rig):
    proxy, link = sidecar(rig, rig.fleet(3, options=["-C"]))
    keys, clients = proxy.keys_on(link, count=160), [rig.client(proxy) for _ in range(8)]
    clients[0].fill(values("old", keys))
    cut_off(link, proxy)
    for index, client in enumerate(clients):
        client.send(*(f"delete {key}" for key in keys[index::8]))
    assert {client.read_line() for client in clients for _ in range(20)} == {"NOT_FOUND"}
    wait_until(lambda: "cannot hold the shared journal" in proxy.log(), "the warning")
    assert most_outdated_during_return(link, [proxy], {}) == 0


def test_two_pools_that_miss_one_server_log_each_key_once(rig, fleet):
    (link,) = rig.relays(fleet[:1])
    servers = pool([link, *fleet[1:]], health=QUICK_HEALTH, failover="miss")
    routes = [{"prefix": "other:", "pool": "other"}, {"pool": "main"}]
    site = Deployment(rig, servers, routes=routes)
    site.config["pools"]["other"] = servers
    keys = site.start().keyway.keys_on(link, count=100)
    rig.keyway(fleet, **QUICK)
    link.cut()
    site.keyway.await_servers_up(6)
    rig.client(site.keyway).pipeline([f"delete {key}" for key in keys])
    wait_until(lambda: site.keyway.metric("keyway_journal_keys") == 0, "the other proxy's purge")
    assert fleet[0].stat("delete_misses") == len(keys)
