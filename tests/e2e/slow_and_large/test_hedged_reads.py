"""A read does not wait for an owner that has stalled."""

import pytest

from harness.dialects import DIALECTS
from harness.editions import edition
from harness.records import await_probes

READS = {
    "get": lambda client, key: client.get(key),
    "gets": lambda client, key: DIALECTS["text"].read(client, key).value,
    "mg": lambda client, key: DIALECTS["meta"].read(client, key).value,
    "binary": lambda client, key: DIALECTS["binary"].read(client, key).value,
}


@pytest.mark.parametrize("kind", READS)
def test_a_read_is_answered_by_the_second_owner_while_the_first_is_stalled(
    rig, patient, pair_links, kind
):
    keyway = patient(hedge="auto")
    key = keyway.key_on(*pair_links)
    rig.client(keyway).fill({key: "value"})
    pair_links[0].stall()
    assert READS[kind](rig.client(keyway), key) == "value"
    assert keyway.is_in_state(pair_links[0], "up")
    # A busy machine may have made the server slow already, and then no hedge is needed.
    if "is slow" not in keyway.log():
        assert keyway.metric("keyway_hedges_sent_total") == 1
        assert keyway.metric("keyway_hedges_won_total") == 1


@pytest.mark.threaded
def test_a_multi_get_with_misses_is_answered_while_a_server_is_frozen(rig, fleet):
    keyway = rig.keyway(fleet, replicas=2, timeout="60s", hedge="auto")
    rig.callback(fleet[0].thaw)
    keyway.await_safe_to_restart()
    clients, values = rig.client_per_thread(keyway), edition("first")
    clients[0].fill(values)
    fleet[0].freeze()
    for client in clients:
        assert client.get_many([*values, *(f"absent:{key}" for key in values)]) == values


@pytest.mark.parametrize("stalled", [0, 1], ids=["first", "second"])
def test_a_miss_is_answered_while_either_owner_is_stalled(rig, patient, pair_links, stalled):
    keyway = patient(hedge="auto")
    key = keyway.key_on(*pair_links)
    pair_links[stalled].stall()
    assert rig.client(keyway).get(key) is None
    for dialect in DIALECTS.values():
        assert dialect.read(rig.client(keyway), key) is None


def test_a_token_from_the_second_owner_works_once(rig, patient, pair, pair_links):
    keyway = patient(hedge="auto")
    client, key = rig.client(keyway), keyway.key_on(*pair_links)
    client.fill({key: "old"})
    pair_links[0].stall()
    token = client.gets(key).cas
    pair_links[0].mend()
    assert [client.cas(key, value, token) for value in ("new", "late")] == ["STORED", "EXISTS"]
    assert [server.holds([key]) for server in pair] == [{key: "new"}] * 2


def test_with_hedge_off_a_read_waits_for_the_first_owner(rig, patient, pair, pair_links):
    keyway = patient(hedge="off")
    client, key = rig.client(keyway), keyway.key_on(*pair_links)
    for server in pair:
        rig.client(server).fill({key: server.name})
    pair_links[0].stall()
    client.send(f"get {key}")
    await_probes(pair[1], 3)
    pair_links[0].mend()
    assert client.read_reply().items[0].value == pair[0].name


def leave_an_old_copy(rig, client, server, key):
    client.fill({key: "1"})
    old = server.holds([key])
    client.fill({key: "20"})
    rig.client(server).fill(old)


def test_by_default_a_versioned_read_waits_for_the_stalled_owner_that_has_the_newest_write(
    rig, patient, pair, pair_links
):
    client = rig.client(patient(consistency="versioned", hedge="auto"))
    leave_an_old_copy(rig, client, pair[1], "key")
    pair_links[0].stall()
    client.send("get key")
    await_probes(pair[1], 3)
    pair_links[0].mend()
    assert client.read_reply().items[0].value == "20"


@pytest.mark.parametrize("stalled", [0, 1], ids=["first", "second"])
def test_with_a_time_a_versioned_read_does_not_wait_but_a_conditional_command_does(
    rig, patient, pair, pair_links, stalled
):
    keyway = patient(consistency="versioned", hedge="10ms")
    client, (key, counter, absent) = rig.client(keyway), keyway.keys_on(*pair_links, count=3)
    client.fill({key: "value"})
    leave_an_old_copy(rig, client, pair[1 - stalled], counter)
    pair_links[stalled].stall()
    for kind, read in READS.items():
        assert read(rig.client(keyway), key) == "value", kind
    assert client.get(absent) is None

    client.send(f"incr {counter} 1")
    await_probes(pair[1 - stalled], 2)
    pair_links[stalled].mend()
    assert client.read_line() == "21"
