"""A change of placement keeps the cache warm, and brings no old value back."""

import itertools

import pytest

from harness.deployment import Deployment, pool
from harness.editions import KEYS, edition
from harness.keyway import run_command
from harness.rig import QUICK_HEALTH, entry
from harness.traffic import Traffic
from harness.waiting import wait_until


@pytest.mark.threaded
def test_three_servers_to_four_and_back_has_no_miss_and_no_stale_read(rig, fleet, mode):
    site = Deployment(rig, pool(fleet[:3], **mode)).start()
    client = rig.client(site.keyway)
    expected = edition("first")
    client.fill(expected)
    with Traffic(site.keyway) as traffic:
        for step, size in enumerate([4, 3]):
            site.main.update(pool(fleet[:size]))
            site.reload()
            # Of the quiet keys some are overwritten, some deleted, some read and some left alone.
            changed = edition(step, KEYS[step::5])
            client.fill(changed)
            expected.update(changed)
            for key in KEYS[step::17]:
                client.call(f"delete {key}")
                expected.pop(key, None)
            read = KEYS[step::2]
            assert client.get_many(read) == {key: expected[key] for key in read if key in expected}
            traffic.carry_on(300)
    assert traffic.problems == []
    assert client.get_many(KEYS) == expected
    assert fleet[3].stat("total_items") > 20  # More than the versions of its marker.


def test_a_read_moves_the_key_with_its_flags_and_lifetime(rig, fleet):
    site = Deployment(rig, pool(fleet[:1])).start()
    client = rig.client(site.keyway)
    client.set("key", "value", flags=42, ttl=1000)
    site.main.update(pool(fleet[1:2]))
    site.reload()
    assert site.keyway.metric("keyway_pool_warmup_remaining_seconds") > 500
    assert client.get("key") == "value"
    wait_until(lambda: not fleet[0].holds(["key"]), "the key to leave its former owner")
    assert rig.client(fleet[1]).gets("key").flags == 42
    assert 950 < fleet[1].lifetime("key") <= 1000


@pytest.mark.parametrize("warmup", ["0", "300ms"])
def test_a_server_that_returns_after_the_warm_up_is_flushed(rig, fleet, warmup):
    site = Deployment(rig, pool(fleet[:1], warmup=warmup, health=QUICK_HEALTH)).start()
    client = rig.client(site.keyway)
    client.set("key", "old")
    site.main.update(pool(fleet[1:2]))
    site.reload()
    wait_until(lambda: len(site.servers()) == 1, "the warm-up to end")
    assert client.get("key") is None
    client.call("delete key")

    site.main.update(pool(fleet[:1]))
    site.reload()
    assert client.get("key") is None
    wait_until(lambda: not fleet[0].holds(["key"]), "the flush")


@pytest.mark.threaded
def test_a_transition_rolls_over_two_proxies_that_never_reload_together(rig, fleet, mode):
    old, new = ([entry(server) for server in servers] for servers in (fleet[:3], fleet))
    settings = {"warmup": "0", "health": {"settle": "0"}, **mode}
    sites = [Deployment(rig, pool(fleet[:3], **settings)).start() for _ in range(2)]
    clients = [rig.client(site.keyway) for site in sites]
    expected = edition("first")
    clients[0].fill(expected)
    busy, editions = KEYS[:100], itertools.count()

    def roll(servers, transition):
        for site in sites:
            site.main.update(servers=servers, transition={"servers": transition})
            if transition is None:
                del site.main["transition"]
            site.reload()
            for writer, reader in (clients, clients[::-1]):
                expected.update(edition(next(editions), busy))
                writer.fill({key: expected[key] for key in busy})
                assert reader.get_many(busy) == {key: expected[key] for key in busy}

    roll(old, new)
    roll(new, old)
    result = run_command(rig.binary, "rebalance", "-c", sites[0].path)
    assert result.returncode == 0, result.stderr
    roll(new, None)
    assert [client.get_many(KEYS) for client in clients] == [expected, expected]


def test_respelling_a_servers_address_loses_no_write(rig, fleet):
    site = Deployment(rig, pool(fleet[:1])).start()
    site.main["servers"] = [entry(fleet[0], address=f"localhost:{fleet[0].port.number}")]
    site.reload()
    client = rig.client(site.keyway)
    client.fill(edition("first"))
    assert client.get_many(KEYS) == edition("first")
