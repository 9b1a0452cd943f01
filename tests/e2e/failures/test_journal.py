"""The record of the writes that a server missed."""

import pytest

from harness.rig import QUICK_HEALTH
from harness.sidecars import cut_off
from harness.waiting import wait_until

pytestmark = pytest.mark.threaded


def bring_back(link, keyway):
    link.mend()
    keyway.await_state(link, "up")


def test_only_the_missed_keys_are_purged(rig, fleet, links):
    keyway = rig.keyway(links, replicas=2, health=QUICK_HEALTH)
    untouched, *missed = keyway.keys_on(links[0], count=21)
    client, server = rig.client(keyway), links[0].name
    client.fill(dict.fromkeys([untouched, *missed], "old"))

    cut_off(links[0], keyway)
    for value in ("newer", "newest"):
        client.fill(dict.fromkeys(missed, value))
    assert keyway.metric("keyway_journal_keys", server=server) == len(missed)

    bring_back(links[0], keyway)
    wait_until(lambda: keyway.metric("keyway_journal_keys") == 0, "the journal to empty")
    assert fleet[0].holds([untouched, *missed]) == {untouched: "old"}
    assert keyway.metric("keyway_journal_replays_total", server=server) > 0
    assert keyway.metric("keyway_journal_overflows_total") == 0


def test_an_overflow_flushes_the_server(rig):
    servers = rig.fleet(2)
    links = rig.relays(servers)
    limits = {"journal": "16KiB"}
    keyway = rig.keyway(
        links, replicas=2, refill=False, timeout="5s", health=QUICK_HEALTH,
        settings={"limits": limits},
    )
    keys, client = [f"key:{number}" for number in range(3000)], rig.client(keyway)
    client.fill(dict.fromkeys(["untouched", *keys], "old"))

    cut_off(links[0], keyway)
    client.fill(dict.fromkeys(keys, "new"))
    assert keyway.metric("keyway_journal_overflows_total", server=links[0].name) > 0
    assert keyway.metric("keyway_journal_keys") < len(keys)

    bring_back(links[0], keyway)
    assert servers[0].holds(["untouched", *keys]) == {}
    assert client.get_many(keys) == dict.fromkeys(keys, "new")


def test_a_missed_flush_all_is_made_up_for(rig, fleet, links, mode):
    keyway = rig.keyway(links, health=QUICK_HEALTH, **mode)
    keys, client = keyway.keys_on(links[0], count=20), rig.client(keyway)
    client.fill(dict.fromkeys(keys, "old"))
    cut_off(links[0], keyway)
    assert client.call("flush_all") == "OK"
    bring_back(links[0], keyway)
    assert client.get_many(keys) == {}
    assert fleet[0].holds(keys) == {}


def test_the_journal_is_replayed_on_shutdown(rig, fleet, links):
    # The server cannot pass this many probes in time, so only the shutdown can purge it.
    keyway = rig.keyway(links, replicas=2, health={"interval": "200ms", "successes": 100})
    keys, client = keyway.keys_on(links[0], count=20), rig.client(keyway)
    client.fill(dict.fromkeys(keys, "old"))
    cut_off(links[0], keyway)
    client.fill(dict.fromkeys(keys, "new"))
    links[0].mend()
    keyway.stop()
    assert "old" not in fleet[0].holds(keys).values()
