"""A server that comes back empty is restored from the other copies, with no client's help."""

import re
import time

import pytest

from harness.keyway import run_command
from harness.records import await_probes, records
from harness.sidecars import KEYS, QUICK, cut_off, overwrite_and_delete, values
from harness.waiting import wait_until

ANY_RELEASE = pytest.mark.any_release
BEGAN = "refilling server cache0 in pool main"
ENDED = "server cache0 in pool main has been refilled"


def filled(rig, fleet, proxies=1, rate=10_000, **pool):
    limits = {"limits": {"repair_rate": rate}}
    pool = {"replicas": 2, "settings": limits, **QUICK, **pool}
    started = [rig.keyway(fleet, **pool) for _ in range(proxies)]
    rig.client(started[0]).fill(values("idle"), flags=7, ttl=1000)
    for proxy in started:
        proxy.await_safe_to_restart()
    return started


def refill_of_first(proxy):
    return proxy.servers()[0]["refill"]


@pytest.mark.parametrize("consistency, memory", [
    pytest.param("versioned", "roomy", marks=[ANY_RELEASE, pytest.mark.threaded]),
    ("plain", "full"),
])
def test_a_rolling_restart_loses_no_idle_key(rig, fleet, consistency):
    (proxy,) = filled(rig, fleet, consistency=consistency)
    expiry = time.monotonic() + 1000
    for server in fleet:
        server.restart()
        proxy.await_safe_to_restart()

    held = [server.has(KEYS) for server in fleet]
    assert sum(map(len, held)) == 2 * len(KEYS)
    for server, keys in zip(fleet, held):
        # Each copy of a copy may be off by the resolution of the servers' clocks.
        assert -10 < server.lifetime(min(keys)) - (expiry - time.monotonic()) < 4
    items = rig.client(proxy).fetch(f"get {' '.join(KEYS)}")
    assert {item.key: item.value for item in items if item.flags == 7} == values("idle")


@ANY_RELEASE
@pytest.mark.timed
def test_with_default_settings_the_next_server_may_be_restarted_within_8_seconds(rig, fleet):
    (proxy,) = filled(rig, fleet, timeout="500ms", health={})
    held = fleet[0].has(KEYS)
    fleet[0].restart()
    assert proxy.await_safe_to_restart() < 8
    assert fleet[0].has(KEYS) == held


@ANY_RELEASE
def test_a_refill_waits_for_the_copies_that_reads_have_just_repaired(rig):
    fleet = rig.fleet(2)
    (proxy,) = filled(rig, fleet)
    client = rig.client(proxy)
    client.pipeline([f"delete {key}" for key in KEYS[100:]])
    rig.client(fleet[0]).pipeline([f"delete {key}" for key in KEYS])
    wait_until(lambda: client.get_many(KEYS) and len(fleet[0].has(KEYS)) == 100, "the repairs")
    assert records(fleet[0], "note")
    fleet[1].restart()
    proxy.await_safe_to_restart()
    assert fleet[1].has(KEYS) == set(KEYS[:100])


@ANY_RELEASE
@pytest.mark.parametrize("rate, refills", [(10_000, 0), (200, 1)], ids=["few", "many"])
def test_keys_that_were_purged_after_a_cut_have_their_copies_before_a_restart_is_safe(
    rig, fleet, consistency, rate, refills
):
    (link,) = rig.relays(fleet[:1])
    (proxy,) = filled(rig, [link, *fleet[1:]], rate=rate, consistency=consistency)
    held = fleet[0].has(KEYS)
    cut_off(link, proxy)
    written = overwrite_and_delete(rig.client(proxy))
    link.mend()
    proxy.await_safe_to_restart()
    assert fleet[0].has(written) == held & set(written)
    assert rig.client(proxy).get_many(KEYS) == written
    assert proxy.log().count(BEGAN) == refills


@ANY_RELEASE
@pytest.mark.parametrize("purger_stops", [False, True])
def test_a_proxy_that_purged_nothing_knows_that_the_purged_keys_lack_copies(
    rig, fleet, purger_stops
):
    own_link, other_link = rig.relays([fleet[0], fleet[0]])
    (purger,) = filled(rig, [own_link, *fleet[1:]])
    (onlooker,) = filled(rig, [other_link, *fleet[1:]])
    held = fleet[0].has(KEYS)
    cut_off(own_link, purger)
    cut_off(other_link, onlooker)
    rig.client(purger).fill(values("new"))
    await_probes(fleet[1], 6)
    own_link.mend()
    wait_until(lambda: not any(records(server, "log") for server in fleet), "the purge")
    other_link.mend()
    if purger_stops:
        purger.stop()
    onlooker.await_safe_to_restart()
    assert fleet[0].holds(KEYS) == values("new", held)


def test_one_of_several_proxies_refills_and_no_source_counts_that_as_a_read(rig, fleet):
    proxies = filled(rig, fleet, proxies=3)
    held = fleet[0].holds(KEYS)
    fleet[0].restart()
    for proxy in proxies:
        proxy.await_safe_to_restart()

    assert fleet[0].holds(KEYS) == held
    wait_until(lambda: any(ENDED in proxy.log() for proxy in proxies), "the log line")
    logs = "".join(proxy.log() for proxy in proxies)
    assert (logs.count(BEGAN), logs.count(ENDED)) == (1, 1)
    assert [refill_of_first(proxy)["keys"] for proxy in proxies] == [len(held)] * 3
    for source in fleet[1:]:
        replies = rig.client(source).pipeline([f"mg {key} h u" for key in KEYS])
        assert set(replies) == {"HD h0", "EN"}


@ANY_RELEASE
def test_a_refill_keeps_to_the_repair_rate_and_every_proxy_shows_its_progress(rig, fleet):
    rate = 80
    proxies = filled(rig, fleet, proxies=2, rate=rate)
    held = fleet[0].has(KEYS)
    began = time.monotonic()
    fleet[0].restart()
    wait_until(lambda: any(BEGAN in proxy.log() for proxy in proxies), "the refill")
    worker, onlooker = sorted(proxies, key=lambda proxy: BEGAN not in proxy.log())
    wait_until(lambda: 0 < refill_of_first(onlooker)["progress"] < 1, "progress")

    # So that all views show the same moment.
    worker.freeze()
    refill = refill_of_first(onlooker)
    shown = run_command(rig.binary, "status", "--admin", onlooker.admin).stdout
    needed, progress = (
        onlooker.metric(f"keyway_server_refill_{name}", server="cache0")
        for name in ("needed", "progress_ratio")
    )
    is_safe = onlooker.metric("keyway_pool_safe_to_restart")
    worker.thaw()
    assert refill["needed"] and 0 < refill["keys"] < len(held)
    assert (needed, is_safe) == (1, 0) and 0 < progress < 1
    assert re.search(r"cache0 .* refilling: [\d.]+% done, \d+ keys restored", shown)
    assert ", not safe to restart a server" in shown

    onlooker.await_safe_to_restart()
    # A second's worth may go at once.
    assert time.monotonic() - began > len(held) / rate - 1
    assert fleet[0].has(KEYS) == held
    shown = run_command(rig.binary, "status", "--admin", onlooker.admin).stdout
    assert ", safe to restart a server" in shown and "refilling" not in shown


@ANY_RELEASE
def test_another_proxy_takes_over_from_one_that_is_killed(rig, fleet):
    (doomed,) = filled(rig, fleet, rate=20)
    held = fleet[0].has(KEYS)
    fleet[0].restart()
    wait_until(lambda: fleet[0].has(KEYS), "the first copies")
    heir = rig.keyway(fleet, replicas=2, **QUICK)
    doomed.kill()
    assert fleet[0].has(KEYS) < held and BEGAN not in heir.log()
    heir.await_safe_to_restart()
    assert fleet[0].has(KEYS) == held


@ANY_RELEASE
def test_nothing_comes_back_after_a_flush_all_in_the_middle_of_a_refill(rig, fleet):
    proxies = filled(rig, fleet, proxies=2, rate=100)
    fleet[0].restart()
    wait_until(lambda: fleet[0].has(KEYS), "the first copies")
    onlooker = next(proxy for proxy in proxies if BEGAN not in proxy.log())
    assert rig.client(onlooker).call("flush_all") == "OK"
    await_probes(fleet[0], 20)
    for proxy in proxies:
        proxy.await_safe_to_restart()
    assert [len(server.has(KEYS)) for server in fleet] == [0] * 4


@ANY_RELEASE
def test_nothing_is_restored_with_refill_off(rig, fleet):
    proxy = rig.keyway(fleet, replicas=2, refill=False, **QUICK)
    rig.client(proxy).fill(values("idle"))
    fleet[0].restart()
    await_probes(fleet[0], 20)
    assert proxy.is_in_state(fleet[0], "up") and fleet[0].has(KEYS) == set()
    assert "refill" not in proxy.log() and not refill_of_first(proxy)["needed"]
    assert proxy.metric("keyway_pool_safe_to_restart") == 0


def test_a_source_that_cannot_list_its_keys_is_reported_and_the_others_are_used(rig):
    fleet = [*rig.fleet(2), rig.memcached("secretive", options=["-X"])]
    (proxy,) = filled(rig, fleet)
    available = fleet[0].has(KEYS) & fleet[1].has(KEYS)
    fleet[0].restart()
    warning = "cannot refill server cache0 in pool main from server secretive: "
    wait_until(lambda: warning in proxy.log(), "the warning")
    wait_until(lambda: fleet[0].has(KEYS) == available, "the other copies")
    await_probes(fleet[0], 5)
    assert proxy.log().count(warning) == 1 and ENDED not in proxy.log()
    assert proxy.metric("keyway_pool_safe_to_restart") == 0
