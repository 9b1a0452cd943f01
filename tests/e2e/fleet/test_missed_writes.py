"""A write that a server has missed is made up for by whichever proxy reaches the server."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.deployment import Deployment, pool
from harness.records import await_markers, await_probes, records
from harness.rig import QUICK_HEALTH
from harness.sidecars import (
    KEYS, QUICK, cut_off, is_in_step, most_outdated_during_return, outdated, overwrite_and_delete,
    sidecar, values,
)
from harness.waiting import wait_until

ANY_RELEASE, THREADED = pytest.mark.any_release, pytest.mark.threaded


@pytest.mark.parametrize("ending, replicas, memory, successor", [
    pytest.param("stop", 1, "roomy", "during", marks=ANY_RELEASE),
    pytest.param("kill", 2, "roomy", "after", marks=[ANY_RELEASE, THREADED]),
    pytest.param("stop", 2, "full", "during", marks=ANY_RELEASE),
    ("kill", 1, "full", "after"),
])
def test_a_proxy_that_is_restarted_in_an_outage_leaves_no_old_value(
    rig, fleet, ending, replicas, successor
):
    """`successor` says whether the next proxy starts during the outage or after it."""
    doomed, link = sidecar(rig, fleet, replicas=replicas)
    rig.client(doomed).fill(values("old"))
    cut_off(link, doomed)
    written = overwrite_and_delete(rig.client(doomed))
    await_probes(fleet[1], 5)
    getattr(doomed, ending)()
    assert outdated(fleet[0].holds(KEYS), written) > 100

    if successor == "after":
        link.mend()
    proxy = rig.keyway([link, *fleet[1:]], replicas=replicas, **QUICK)
    assert most_outdated_during_return(link, [proxy], written) == 0
    assert len(rig.client(proxy).get_many(KEYS)) > (200 if replicas == 1 else 299)
    wait_until(lambda: outdated(fleet[0].holds(KEYS), written) == 0, "the purge")


@pytest.mark.parametrize("replicas, memory", [
    pytest.param(1, "roomy", marks=ANY_RELEASE),
    pytest.param(2, "roomy", marks=[ANY_RELEASE, THREADED]),
    pytest.param(1, "full", marks=ANY_RELEASE),
    (2, "full"),
])
def test_others_read_no_old_value_from_two_probe_intervals_after_a_cut_off_sidecars_write(
    rig, fleet, replicas
):
    interval = 1  # Twice the default, which leaves a busy machine a second to spare.
    settings = {"replicas": replicas, "timeout": "10s"}
    others = [rig.keyway(fleet, health={"interval": f"{interval}s"}, **settings) for _ in range(2)]
    writer, link = sidecar(rig, fleet, **settings)
    rig.client(writer).fill(values("old"))
    cut_off(link, writer)
    assert len(fleet[0].has(KEYS)) > 100
    written, bound = values("new", KEYS[::2]), float("inf")

    def most_outdated_past_the_bound(proxy):
        counts = []
        with proxy.client() as client:
            while len(counts) < 10:
                is_past = time.monotonic() >= bound
                found = client.get_many(KEYS)
                counts += [outdated(found, written)] if is_past else []
                time.sleep(0.03)  # The pace of the readers.
        assert len(found) > (200 if replicas == 1 else 299)
        return max(counts)

    with ThreadPoolExecutor() as readers:
        reading = readers.map(most_outdated_past_the_bound, [*others, writer])
        try:
            overwrite_and_delete(rig.client(writer))
        finally:
            bound = time.monotonic() + 2 * interval
        assert list(reading) == [0, 0, 0]
    assert most_outdated_during_return(link, [writer, *others], written) == 0


@pytest.mark.parametrize("delay, returns", [(0, "after"), (2, "after"), (3, "before")])
def test_a_missed_flush_all_outlives_its_proxy(rig, fleet, delay, returns):
    """`returns` says whether the server is back before the flush takes effect."""
    doomed, link = sidecar(rig, fleet, replicas=2)
    doomed.await_safe_to_restart()
    rig.client(doomed).fill(values("old"))
    cut_off(link, doomed)
    assert rig.client(doomed).call(f"flush_all {delay}") == "OK"
    due = time.monotonic() + delay
    doomed.kill()
    assert len(fleet[0].has(KEYS)) > 100

    def await_flush(servers):
        wait_until(lambda: not any(server.has(KEYS) for server in servers), "the flush")

    if returns == "before":
        proxy = rig.keyway(fleet, replicas=2, **QUICK)
        await_flush(fleet)
    else:
        await_flush(fleet[1:])
        wait_until(lambda: time.monotonic() > due, "the delay, which memcached may cut short")
        proxy = rig.keyway([link, *fleet[1:]], replicas=2, **QUICK)
    assert most_outdated_during_return(link, [proxy], {}) == 0
    proxy.await_safe_to_restart()
    assert not any(server.has(KEYS) for server in fleet)


def test_a_missed_flush_all_outlives_its_proxy_on_servers_that_take_long_to_flush(rig):
    fleet = rig.fleet(2)
    direct = rig.client(fleet[1])
    direct.send(*(f"ms other:{number} 0 q\r\n" for number in range(110_000)))
    assert direct.call("mn") == "MN"
    doomed, link = sidecar(rig, fleet)
    rig.client(doomed).fill(values("old"))
    cut_off(link, doomed)
    assert rig.client(doomed).call("flush_all") == "OK"
    doomed.kill()
    assert len(fleet[0].has(KEYS)) > 100

    link.mend()
    assert most_outdated_during_return(link, [rig.keyway([link, fleet[1]], **QUICK)], {}) == 0


@ANY_RELEASE
def test_a_missed_flush_all_is_logged_for_each_pool_before_it_is_answered(rig, fleet):
    (link,) = rig.relays(fleet[:1])
    servers = pool([link, *fleet[1:]], health=QUICK_HEALTH)
    routes = [{"prefix": "key:1", "pool": "other"}, {"pool": "main"}]
    site = Deployment(rig, servers, routes=routes)
    site.config["pools"]["other"] = servers
    client = rig.client(site.start().keyway)
    client.fill(values("old"))
    link.cut()
    site.keyway.await_servers_up(6)
    assert client.call("flush_all") == "OK"
    site.keyway.kill()
    assert len(fleet[0].has(KEYS)) > 100

    link.mend()
    assert rig.client(site.start().keyway).get_many(KEYS) == {}
    wait_until(lambda: not fleet[0].has(KEYS), "the flush")


@ANY_RELEASE
def test_sidecars_share_a_stand_in_after_one_has_deleted_the_key_there(rig, fleet, consistency):
    first, link = sidecar(rig, fleet, consistency=consistency)
    second = rig.keyway([link, *fleet[1:]], consistency=consistency, **QUICK)
    keys, client = first.keys_on(link, count=20), rig.client(first)
    cut_off(link, first, second)
    for key in keys:
        replies = client.set(key, "old"), client.call(f"delete {key}"), client.add(key, "old")
        assert replies == ("STORED", "DELETED", "STORED")
    rig.client(second).fill(values("new", keys))
    assert client.get_many(keys) == values("new", keys)


@ANY_RELEASE
@pytest.mark.parametrize("when", ["at-once", "later"])
def test_a_killed_proxys_counter_on_a_stand_in_is_gone_in_the_next_outage(rig, fleet, when):
    doomed, link = sidecar(rig, fleet)
    counter = doomed.key_on(link)
    cut_off(link, doomed)
    assert rig.client(doomed).add(counter, "5") == "STORED"
    assert rig.client(doomed).call(f"incr {counter} 1") == "6"
    doomed.kill()
    assert any(server.has([counter]) for server in fleet[1:])

    link.mend()
    proxy = rig.keyway([link, *fleet[1:]], **QUICK)
    client = rig.client(proxy)
    wait_until(lambda: client.set(counter, "100") and fleet[0].has([counter]), "the owner's turn")
    if when == "later":
        wait_until(lambda: not any(records(server, "log") for server in fleet), "the logs to end")
    cut_off(link, proxy)
    assert client.get(counter) is None
    assert client.call(f"incr {counter} 1") == "NOT_FOUND"


@ANY_RELEASE
def test_a_cut_off_sidecar_stops_reading_its_stand_in_once_another_has_written(rig, fleet):
    lonely, link = sidecar(rig, fleet)
    keys, client = lonely.keys_on(link, count=20), rig.client(lonely)
    cut_off(link, lonely)
    client.fill(values("old", keys))
    assert client.get_many(keys) == values("old", keys)

    rig.client(rig.keyway(fleet, **QUICK)).fill(values("new", keys))
    wait_until(lambda: outdated(client.get_many(keys), values("new")) == 0, "the purge")


@ANY_RELEASE
def test_a_proxy_whose_last_probe_is_from_before_a_failure_does_not_claim_the_replay(rig, fleet):
    unaware, link = sidecar(rig, fleet, health={"interval": "1m"})
    other = rig.keyway([link, *fleet[1:]], **QUICK)
    key, lock = other.keys_on(link, count=2)
    cut_off(link, other)
    assert rig.client(unaware).set(key, "new") == "STORED"
    await_probes(fleet[1], 3)
    # A sealed log would tell the other proxy that the outage is over, and so end the lock.
    assert rig.client(other).add(lock, "first") == "STORED"
    await_probes(fleet[1], 5)
    assert rig.client(other).add(lock, "second") == "NOT_STORED"


@ANY_RELEASE
def test_a_replay_that_fails_leaves_the_log_unsealed_for_other_proxies(rig, fleet):
    proxy, link = sidecar(rig, fleet, replicas=2)
    key = proxy.key_on(link)
    cut_off(link, proxy)
    assert rig.client(proxy).set(key, "new") == "STORED"
    holder = next(server for server in fleet if records(server, "log"))
    head = [min(records(holder, "log"))]
    unsealed = holder.holds(head)

    link.mend(stall_replies_at=f"delete {key}")
    wait_until(lambda: link.has_seen(f"delete {key}"), "the purge")
    assert holder.holds(head) != unsealed
    link.cut()
    wait_until(lambda: holder.holds(head) == unsealed, "the log to be unsealed")


@ANY_RELEASE
@THREADED
def test_a_sidecar_with_a_bad_link_and_a_tiny_journal_gets_no_server_flushed(rig, fleet):
    tiny = {"replicas": 2, "settings": {"limits": {"journal": "16KiB"}}}
    other = rig.keyway(fleet, **tiny, **QUICK)
    lonely, link = sidecar(rig, fleet, **tiny)
    client, many = rig.client(lonely), [f"many:{number}" for number in range(6000)]
    client.fill({**values("untouched"), **dict.fromkeys(many, "old")})
    untouched = fleet[0].holds(KEYS)
    cut_off(link, lonely)
    client.fill(dict.fromkeys(many, "new"))

    wait_until(lambda: "old" not in fleet[0].holds(many).values(), "the purge")
    for gauge in ("keyway_journal_keys", "keyway_journal_bytes", "keyway_journal_flush_owed"):
        wait_until(lambda: lonely.metric(gauge) == 0, f"{gauge} to be 0")
    assert most_outdated_during_return(link, [lonely, other], values("untouched")) == 0
    assert [server.stat("cmd_flush") for server in fleet] == [0] * 4
    assert fleet[0].holds(KEYS) == untouched


@ANY_RELEASE
def test_a_lock_taken_after_the_fleets_purge_outlasts_the_writers_return(rig, fleet):
    other = rig.client(rig.keyway(fleet, **QUICK))
    lonely, link = sidecar(rig, fleet)
    lock = lonely.key_on(link)
    await_markers(fleet)
    assert rig.client(lonely).add(lock, "first") == "STORED"
    cut_off(link, lonely)
    rig.client(lonely).call(f"delete {lock}")

    wait_until(lambda: other.add(lock, "second") == "STORED", "the lock to be free")
    link.mend()
    wait_until(lambda: is_in_step(lonely, link), "the server to be in step")
    wait_until(lambda: not any(records(server, "log") for server in fleet), "the logs to end")
    assert [each.add(lock, "third") for each in (other, rig.client(lonely))] == ["NOT_STORED"] * 2
    assert fleet[0].holds([lock]) == {lock: "second"}


def test_a_set_goes_to_a_stand_in_if_an_owner_that_is_settling_fails_again(rig, fleet):
    proxy, link = sidecar(rig, fleet, health={"interval": "300ms", "settle": "60s"})
    client = rig.client(proxy)
    client.fill(values("old"))
    key = min(fleet[0].has(KEYS))
    cut_off(link, proxy)
    link.mend()
    proxy.await_state(link, "settling")
    link.cut()
    assert client.set(key, "new") == "STORED"
    assert client.get_many([key]) == {key: "new"}


def test_sets_succeed_while_the_only_stand_in_is_purged(rig):
    proxy, link = sidecar(rig, rig.fleet(2), health={"interval": "100ms", "successes": 5})
    client = rig.client(proxy)
    cut_off(link, proxy)
    client.fill(values("old"))
    link.mend()
    wait_until(lambda: client.fill(values("new")) or proxy.is_in_state(link, "up"), "the return")
    assert outdated(client.get_many(KEYS), values("new")) == 0
