"""`write_wait: first` answers while an owner lags, and no old value is seen or left."""

import signal
from itertools import cycle

import pytest

from harness.client import storage
from harness.dialects import DIALECTS
from harness.editions import KEYS, edition
from harness.records import await_probes
from harness.rig import QUICK_HEALTH
from harness.sidecars import QUICK, cut_off, is_in_step, outdated, overwrite_and_delete
from harness.traffic import Traffic
from harness.waiting import wait_until


@pytest.mark.threaded
def test_every_thread_reads_a_write_that_a_stalled_owner_lacks(rig, patient, pair, pair_links):
    # Without hedges, a read that went to the stalled owner would never be answered.
    keyway = patient(write_wait="first", hedge="off")
    clients = rig.client_per_thread(keyway)
    binary_client = rig.client(keyway)
    clients[0].fill(edition("old"))
    wait_until(lambda: pair[0].holds(KEYS) == edition("old"), "the other copies")
    pair_links[0].stall()
    for turn, writer in enumerate(clients):
        written = edition(turn)
        writer.fill(written)
        for reader in clients:
            assert reader.get_many(KEYS) == written
            assert DIALECTS["meta"].read(reader, KEYS[turn]).value == written[KEYS[turn]]
        assert DIALECTS["binary"].read(binary_client, KEYS[turn]).value == written[KEYS[turn]]
    written = overwrite_and_delete(clients[0], KEYS)
    for reader in clients:
        assert reader.get_many(KEYS) == written

    assert pair[0].holds(KEYS) == edition("old")
    pair_links[0].mend()
    wait_until(lambda: pair[0].holds(KEYS) == written, "the owner to catch up")


def test_another_proxys_repair_does_not_outlast_a_slow_delete(rig, patient, pair, pair_links):
    writer = patient(write_wait="first")
    reader = rig.keyway(pair, replicas=2, timeout="60s", health=QUICK_HEALTH)
    reader.await_safe_to_restart()
    key = writer.key_on(*pair)
    rig.client(reader).set(key, "old")
    pair_links[0].stall()
    assert rig.client(writer).call(f"delete {key}") == "DELETED"
    # The check after this hit finds the other copy missing.
    assert rig.client(reader).get(key) == "old"

    wait_until(lambda: pair_links[1].has_seen(":note:"), "the writer's note")
    wait_until(lambda: not pair[1].holds([key]), "the repair to be taken back")
    pair_links[0].mend()
    wait_until(lambda: not any(server.holds([key]) for server in pair), "the key to be gone")
    assert rig.client(reader).get(key) is None


def test_a_versioned_set_is_answered_and_read_while_an_owner_is_stalled(rig, patient, pair_links):
    client = rig.client(patient(write_wait="first", consistency="versioned", hedge="10ms"))
    pair_links[0].stall()
    for name in ("first", "second"):
        client.fill(edition(name))
        assert client.get_many(KEYS) == edition(name)


@pytest.mark.threaded
def test_clients_read_their_own_writes_while_one_owner_is_always_behind(
    patient, pair_links, consistency
):
    keyway = patient(write_wait="first", hedge="5ms", consistency=consistency)
    pair_links[0].delay = 0.01
    with Traffic(keyway) as traffic:
        traffic.carry_on(150)
    assert traffic.problems == []


@pytest.mark.threaded
def test_a_rapid_series_of_writes_ends_with_the_last_value_on_every_server(
    rig, patient, pair, pair_links, consistency
):
    keyway = patient(write_wait="first", consistency=consistency)
    turns, keys = cycle(rig.client_per_thread(keyway)), KEYS[:4]
    pair_links[0].stall()
    for turn in range(59):
        if turn == 50:
            pair_links[0].mend()
        # A bulk value travels on another connection, where a small one could overtake it.
        next(turns).fill({key: str(turn).ljust(40_000 if turn % 2 == 0 else 0) for key in keys})

    def is_last_everywhere():
        held = [server.holds(keys) for server in pair]
        return all(each.get(key, "").endswith("the last") for each in held for key in keys)

    next(turns).fill(dict.fromkeys(keys, "the last"))
    wait_until(is_last_everywhere, "the last value")
    keyway.stop()
    assert is_last_everywhere()


@pytest.mark.parametrize("command, reply, left", [
    ("incr {} 1", "21", "21"), (storage("append", "{}", "5"), "STORED", "205"),
    ("flush_all", "OK", None),
], ids=["incr", "append", "flush_all"])
def test_another_command_comes_after_the_write_that_the_primary_lacks(
    rig, patient, pair, pair_links, command, reply, left
):
    keyway = patient(write_wait="first")
    client, key = rig.client(keyway), keyway.key_on(*pair_links)
    for server in pair:
        rig.client(server).fill({key: "1"})
    pair_links[0].stall()
    for value in ("10", "20"):
        client.fill({key: value})
    client.send(command.format(key))
    await_probes(pair[1], 2)
    pair_links[0].mend()
    assert client.read_line() == reply
    keyway.stop()
    assert [server.holds([key]).get(key) for server in pair] == [left] * 2


def test_a_write_while_both_owners_settle_is_left_on_no_other_server(
    rig, fleet, links, consistency
):
    health = {**QUICK_HEALTH, "settle": "1h"}
    keyway = rig.keyway(
        links, replicas=2, write_wait="first", consistency=consistency, timeout="10s", health=health
    )
    owners = links[:2]
    key = keyway.key_on(*owners)
    for link in owners:
        cut_off(link, keyway)
        link.mend()
        keyway.await_state(link, "settling")
    rig.client(keyway).fill({key: "value"})
    keyway.stop()
    # No later write would replace such a copy, and a resize could make its server an owner.
    assert [server.name for server in fleet[2:] if server.has([key])] == []


@pytest.mark.threaded
def test_a_shutdown_leaves_no_old_value_on_an_owner_that_lags(rig, patient, pair, pair_links):
    keyway = patient(write_wait="first")
    for server in pair:
        rig.client(server).fill(edition("old"))
    pair_links[0].stall()
    with keyway.client() as client:
        client.fill(edition("passing"))
        written = overwrite_and_delete(client, KEYS)
    keyway.signal(signal.SIGTERM)
    wait_until(lambda: not keyway.port.is_listening(), "the drain")
    pair_links[0].mend()
    assert keyway.wait() == 0
    assert pair[1].holds(KEYS) == written
    assert outdated(pair[0].holds(KEYS), written) == 0


@pytest.mark.any_release
def test_a_shutdown_logs_the_writes_that_an_owner_never_takes(rig, patient, pair, pair_links):
    keyway = patient(write_wait="first", settings={"drain_timeout": "300ms"})
    for server in pair:
        rig.client(server).fill(edition("old"))
    pair_links[0].stall()
    with keyway.client() as client:
        written = overwrite_and_delete(client, KEYS)
    keyway.stop()
    pair_links[0].cut()
    assert pair[0].holds(KEYS) == edition("old")

    heir = rig.keyway(pair, replicas=2, **QUICK)
    assert outdated(rig.client(heir).get_many(KEYS), written) == 0
    wait_until(lambda: is_in_step(heir, pair[0]), "the purge")
    wait_until(lambda: outdated(pair[0].holds(KEYS), written) == 0, "the old values to go")
