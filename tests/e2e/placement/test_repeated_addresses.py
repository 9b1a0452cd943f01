"""One address under several names, as twemproxy's users list a server to split it later."""

import random

import pytest

from harness.deployment import Deployment
from harness.editions import KEYS, edition
from harness.keyway import run_command
from harness.rebalance import SETTLED, totals
from harness.rig import QUICK_HEALTH
from harness.waiting import wait_until

pytestmark = pytest.mark.threaded


def shards(servers):
    return [{"name": f"shard{n}", "address": str(each.port)} for n, each in enumerate(servers)]


def await_clean_up(site):
    for metric in ("keyway_pool_retired_layouts", "keyway_journal_flush_owed"):
        wait_until(lambda: site.keyway.metric(metric) == 0, f"{metric} to be 0")


def test_names_move_between_servers_with_no_miss_and_no_old_value(rig, consistency):
    a, b, c = rig.fleet(3)
    main = {"servers": shards([a, a, a, b, b, c]), "timeout": "10s", "consistency": consistency}
    site = Deployment(rig, main).start()
    client = rig.client(site.keyway)
    chance = random.Random(1)
    for step in range(8):
        client.fill(edition(f"step {step}"))
        site.main["servers"] = shards(chance.sample([a, b, c, *chance.choices([a, b, c], k=3)], 6))
        site.reload()
        assert client.get_many(KEYS) == edition(f"step {step}")
    assert [server.stat("cmd_flush") for server in (a, b, c)] == [0, 0, 0]


def test_sweeps_keep_each_names_keys_and_a_server_that_left_brings_no_old_value(rig):
    a, b = rig.fleet(2)
    main = {"servers": shards([a, a, b, b]), "timeout": "10s", "warmup": "0", **SETTLED}
    site = Deployment(rig, main).start()
    client = rig.client(site.keyway)
    for step, servers in enumerate([[b, a, b, b], [b, b, b, b], [a, a, a, b], [a, b, a, b]]):
        client.fill(edition(f"step {step}"))
        before = site.main["servers"]
        site.main["servers"] = shards(servers)
        site.reload()
        await_clean_up(site)
        found = client.get_many(KEYS)
        assert found == edition(f"step {step}", found)
        unmoved = {each["name"] for each in site.main["servers"] if each in before}
        kept = {key for key, (name,) in site.keyway.owners(KEYS).items() if name in unmoved}
        assert kept and kept - set(found) == set(), step

    client.fill(edition("last"))
    assert totals(run_command(rig.binary, "rebalance", site.path).stdout)["in place"] == len(KEYS)
    assert run_command(rig.binary, "keys", site.path).stdout.split() == sorted(KEYS)


def test_no_name_of_a_server_that_was_cut_off_shows_an_old_value(rig):
    a, b = rig.relays(rig.fleet(2))
    main = {"servers": shards([a, a, a, b]), "timeout": "10s", "health": QUICK_HEALTH}
    site = Deployment(rig, main).start()
    client = rig.client(site.keyway)
    client.fill(edition("first"))
    a.cut()
    site.keyway.await_servers_up(1)
    client.fill(edition("second"))
    assert client.get_many(KEYS) == edition("second")
    a.mend()
    site.keyway.await_servers_up(4)
    found = client.get_many(KEYS)
    assert found and found == edition("second", found)


def test_a_server_that_returns_under_more_names_is_cleared_for_all_of_them(rig):
    a, b = rig.fleet(2)
    site = Deployment(rig, {"servers": shards([a]), "timeout": "10s", "warmup": "0"}).start()
    client = rig.client(site.keyway)
    for name, servers in [("first", [b]), ("second", [a, a, a])]:
        client.fill(edition(name))
        site.main["servers"] = shards(servers)
        site.reload()
        assert client.get_many(KEYS) == {}
        await_clean_up(site)
        assert client.get_many(KEYS) == {}
