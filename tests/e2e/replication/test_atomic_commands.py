"""Locks, counters and CAS stay right with several copies, clients and failures."""

import pytest

from harness.client import storage
from harness.rig import QUICK_HEALTH
from harness.traffic import in_parallel
from harness.waiting import wait_until

pytestmark = pytest.mark.threaded

KEYS = [f"key:{number}" for number in range(100)]


def test_a_lock_has_exactly_one_winner(healthy_keyway):
    def locks_won(client):
        return [key for key in KEYS if client.add(key, "held") == "STORED"]

    won = in_parallel(healthy_keyway, 8, locks_won)
    assert sorted(sum(won, [])) == sorted(KEYS)


def test_simultaneous_increments_each_get_their_own_number(healthy_keyway, client):
    def numbers_drawn(own_client):
        return [int(own_client.call("incr counter 1")) for _ in range(100)]

    client.set("counter", "0")
    drawn = in_parallel(healthy_keyway, 6, numbers_drawn)
    assert sorted(sum(drawn, [])) == list(range(1, 601))
    assert client.get("counter") == "600"


def test_cas_loops_lose_no_update(healthy_keyway, client):
    def add_twenty(own_client):
        added = 0
        while added < 20:
            item = own_client.gets("total")
            status = own_client.cas("total", str(int(item.value) + 1), item.cas)
            assert status in ("STORED", "EXISTS")
            added += status == "STORED"

    client.set("total", "0")
    in_parallel(healthy_keyway, 6, add_twenty)
    assert client.get("total") == "120"


def test_locks_and_counters_outlive_their_primary(rig, fleet, consistency):
    keyway = rig.keyway(fleet, replicas=2, consistency=consistency)
    (lock, counter), client = keyway.keys_on(fleet[0], count=2), rig.client(keyway)
    assert client.add(lock, "held") == "STORED"
    client.set(counter, "0")
    assert client.pipeline([f"incr {counter} 1"] * 50)[-1] == "50"

    fleet[0].kill()
    keyway.await_state(fleet[0], "down")
    assert client.add(lock, "stolen") == "NOT_STORED"
    assert client.call(f"incr {counter} 1") == "51"


@pytest.mark.parametrize("counted_as_down", [True, False], ids=["after-outage", "at-once"])
def test_an_empty_primary_is_not_the_truth(rig, fleet, consistency, counted_as_down):
    keyway = rig.keyway(
        fleet, replicas=2, consistency=consistency, refill=False, health=QUICK_HEALTH
    )
    locks, counters = KEYS[:50], KEYS[50:]
    client = rig.client(keyway)
    client.fill(dict.fromkeys(KEYS, "41"))

    fleet[0].kill()
    if counted_as_down:
        keyway.await_state(fleet[0], "down")
    fleet[0].start()
    wait_until(
        lambda: keyway.metric("keyway_server_connections", server=fleet[0].name) >= rig.threads,
        "every thread to reconnect",
    )
    keyway.await_state(fleet[0], "up")

    assert client.pipeline([storage("add", key, "x") for key in locks]) == ["NOT_STORED"] * 50
    assert client.pipeline([f"incr {key} 1" for key in counters]) == ["42"] * 50
    assert client.get_many(KEYS) == dict.fromkeys(locks, "41") | dict.fromkeys(counters, "42")


def test_an_increment_of_unknown_outcome_is_not_sent_again(rig, fleet, links):
    keyway = rig.keyway(links, replicas=2, health=QUICK_HEALTH)
    key, client = keyway.key_on(links[0], links[1]), rig.client(keyway)
    client.set(key, "10")
    links[0].stall_replies_at(f"incr {key}")
    assert client.call(f"incr {key} 1").startswith("SERVER_ERROR")
    assert [server.holds([key]) for server in fleet[:2]] == [{key: "11"}, {key: "10"}]

    links[0].mend()
    keyway.await_state(links[0], "up")
    assert client.get(key) in ("10", "11")


def test_a_primary_that_stalls_before_an_increment_costs_no_error(rig, links):
    keyway = rig.keyway(links, replicas=2, health=QUICK_HEALTH)
    key, client = keyway.key_on(links[0], links[1]), rig.client(keyway)
    client.set(key, "10")
    links[0].stall_replies()
    assert client.call(f"incr {key} 1") == "11"


def test_a_cas_token_from_one_server_fails_on_another(rig):
    first, second = rig.fleet(2)
    keyway = rig.keyway([first, second], replicas=2)
    key, client = keyway.key_on(first), rig.client(keyway)
    client.set(key, "value")
    assert rig.client(first).gets(key).cas == rig.client(second).gets(key).cas
    token = client.gets(key).cas

    first.kill()
    keyway.await_state(first, "down")
    assert client.cas(key, "swapped", token) == "EXISTS"
    assert client.cas(key, "swapped", client.gets(key).cas) == "STORED"
