"""Reading a key keeps all its copies alive, and restores those that are gone."""

import pytest

from harness.editions import KEYS, edition
from harness.full_cache import READERS, Scale, run
from harness.keyway import run_command
from harness.rig import QUICK_HEALTH
from harness.waiting import wait_until

SMALL = Scale(megabytes=8, keys=200_000, reads=400_000)


def second_owners(keyway, fleet):
    """By server, the keys that it has the second copy of."""
    owners = keyway.owners(KEYS)
    return {server: [key for key in KEYS if owners[key][1] == server.name] for server in fleet}


@pytest.mark.capped
@pytest.mark.parametrize(
    "set_up",
    [{"replicas": 2, "proxies": 8}, {"replicas": 3, "protocol": "mg"}],
    ids=["8-proxies", "3-copies"],
)
def test_killing_one_of_four_full_servers_costs_next_to_nothing(rig, set_up):
    outcome = run(rig, SMALL, **set_up)
    assert outcome.evictions > 100_000
    assert outcome.hit_rate_before - outcome.hit_rate_after < 0.02
    assert outcome.hottest_lost <= 10


@pytest.mark.capped
def test_without_keep_warm_the_hottest_keys_lose_their_second_copies(rig):
    assert run(rig, SMALL, replicas=2, keep_warm=False).hottest_lost > 100


@pytest.mark.threaded
@pytest.mark.parametrize("protocol", READERS)
def test_one_read_counts_on_every_copy_and_moves_the_value_once(rig, fleet, protocol):
    keyway = rig.keyway(fleet, replicas=3, timeout="10s")
    rig.client(keyway).fill(dict.fromkeys(KEYS, "v" * 10_000))
    assert READERS[protocol](rig.client(keyway), KEYS) == set(KEYS)
    wait_until(lambda: keyway.metric("keyway_server_copies_checked_total") == 400, "the checks")
    assert sum(server.stat("bytes_written") for server in fleet) < 1.1 * 200 * 10_000
    replies = [rig.client(server).pipeline([f"mg {key} h u" for key in KEYS]) for server in fleet]
    assert sum(each.count("HD h1") for each in replies) == 600
    assert keyway.metric("keyway_server_copies_missing_total") == 0


@pytest.mark.threaded
@pytest.mark.parametrize("read", [*READERS, "gat", "versioned"])
def test_a_read_restores_a_copy_that_is_gone(rig, fleet, read):
    consistency = "versioned" if read == "versioned" else "plain"
    keyway = rig.keyway(fleet, replicas=2, timeout="10s", consistency=consistency)
    rig.client(keyway).fill(edition("first"), ttl=1000)
    gone = second_owners(keyway, fleet)[fleet[0]]
    rig.client(fleet[0]).pipeline([f"delete {key}" for key in gone])

    def read_and_look():
        with keyway.client() as client:
            if read == "gat":
                client.fetch(f"gat 1000 {' '.join(KEYS)}")
            else:
                READERS.get(read, READERS["get"])(client, KEYS)
        return fleet[0].has(gone) == set(gone)

    wait_until(read_and_look, "the copies")
    assert 900 < fleet[0].lifetime(gone[0]) <= 1002
    assert keyway.metric("keyway_server_copies_missing_total", server=fleet[0].name) >= len(gone)
    assert keyway.metric("keyway_server_copies_missing_total", server=fleet[1].name) == 0
    assert 0 < keyway.status()["pools"][0]["copies_missing_share"] < 1
    shown = run_command(rig.binary, "status", "--admin", keyway.admin).stdout
    assert "checked copies found missing" in shown


def test_a_key_that_is_deleted_after_its_read_is_not_restored(rig, fleet):
    keyway = rig.keyway(fleet, replicas=2, timeout="10s")
    client = rig.client(keyway)
    client.fill(edition("first"))
    for key in KEYS:
        client.send(f"get {key}", f"delete {key}")
        assert client.read_reply().items and client.read_line() == "DELETED"
    keyway.stop()
    assert not any(server.has(KEYS) for server in fleet)


@pytest.mark.parametrize("pool, read", [({"keep_warm": False}, "v"), ({}, "v u")], ids=["off", "u"])
def test_no_copy_is_checked_when_that_is_not_wanted(rig, fleet, pool, read):
    keyway = rig.keyway(fleet, replicas=2, timeout="10s", **pool)
    client = rig.client(keyway)
    client.fill(edition("first"))
    assert all(client.meta(f"mg {key} {read}").startswith("VA") for key in KEYS)
    keyway.stop()
    assert sum(server.stat("cmd_get") for server in fleet) == len(KEYS)


def test_a_frozen_second_owner_holds_up_no_read(rig):
    servers = rig.fleet(2)
    keyway = rig.keyway(servers, replicas=2, timeout="1h", settings={"drain_timeout": "0"})
    keys, client = keyway.keys_on(servers[0], count=50), rig.client(keyway)
    client.fill(edition("first", keys))
    servers[1].freeze()
    for _ in range(20):
        assert client.get_many(keys) == edition("first", keys)
    servers[1].thaw()


@pytest.fixture
def shared_journal():
    return True


@pytest.fixture
def split(rig, shared_journal):
    """Two servers, and a proxy that is cut off from the first after it has stored some keys."""
    servers = rig.fleet(2)
    links = rig.relays(servers)
    keyway = rig.keyway(
        links, replicas=2, timeout="5s", health=QUICK_HEALTH, shared_journal=shared_journal
    )
    keys = keyway.keys_on(servers[0], count=50)
    rig.client(keyway).fill(edition("old", keys))
    links[0].cut()
    keyway.await_state(links[0], "down")
    assert set(rig.client(keyway).pipeline([f"delete {key}" for key in keys])) == {"DELETED"}

    def mend():
        links[0].mend()
        wait_until(lambda: keyway.metric("keyway_journal_keys") == 0, "the purge")

    return servers, keyway, keys, mend


def test_another_proxy_purges_a_deleted_key_and_does_not_restore_it(rig, split):
    servers, _, keys, _ = split
    other = rig.keyway(servers, replicas=2, timeout="10s")
    assert rig.client(other).get_many(keys) == {}
    wait_until(lambda: not servers[0].has(keys), "the purge")
    other.stop()
    assert not any(server.has(keys) for server in servers)


@pytest.mark.parametrize("shared_journal", [False], ids=["own-journal"])
def test_a_deleted_key_that_another_proxy_restored_goes_with_the_purge(rig, split):
    servers, _, keys, mend = split
    other = rig.keyway(servers, replicas=2, timeout="10s", shared_journal=False, refill=False)
    rig.client(other).get_many(keys)
    wait_until(lambda: other.metric("keyway_repairs_total") == len(keys), "the repairs")
    other.kill()
    mend()
    assert not any(server.has(keys) for server in servers)


@pytest.mark.parametrize("shared_journal", [True, False], ids=["shared-journal", "own-journal"])
@pytest.mark.parametrize("writer, value", [("same proxy", "old"), ("other proxy", "new")])
def test_a_purge_spares_what_was_stored_after_the_delete(rig, split, writer, value):
    servers, keyway, keys, mend = split
    rig.client(keyway if writer == "same proxy" else servers[1]).fill(edition(value, keys))
    mend()
    assert servers[1].holds(keys) == edition(value, keys)
