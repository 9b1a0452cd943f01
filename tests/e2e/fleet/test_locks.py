"""Sidecars that reach different owners of a key still agree on locks, CAS and counters."""

import threading
from collections import Counter

import pytest

from harness.sidecars import KEYS, QUICK, cut_off, sidecar, values
from harness.traffic import race
from harness.waiting import PATIENCE, wait_until

pytestmark = pytest.mark.any_release

VERSIONED = {"replicas": 3, "consistency": "versioned"}
CLIENTS = 6
EITHER_MEMORY = pytest.mark.parametrize(
    "memory", [pytest.param("roomy", marks=pytest.mark.threaded), "full"]
)


@pytest.fixture
def pool():
    return VERSIONED


@pytest.fixture
def racers(rig, fleet, pool):
    """Each client's proxy. Every other one is cut off from the first server."""
    whole = rig.keyway(fleet, **pool, **QUICK)
    lonely, link = sidecar(rig, fleet, **pool)
    cut_off(link, lonely)
    return [whole, lonely] * (CLIENTS // 2)


@pytest.mark.parametrize("pool, memory", [
    pytest.param(VERSIONED, "roomy", id="versioned"),
    pytest.param(VERSIONED, "full", id="versioned-full"),
    pytest.param({"replicas": 2}, "roomy", id="2-copies"),
    pytest.param({"replicas": 3}, "full", id="3-copies-full"),
])
def test_no_lock_is_won_twice(racers):
    locks, together = values("held", KEYS[:150]), threading.Barrier(CLIENTS, timeout=PATIENCE)

    def locks_won(client):
        won = []
        for lock, value in locks.items():
            together.wait()
            won += [lock] if client.add(lock, value) == "STORED" else []
        return won

    wins = Counter(sum(race(racers, locks_won), []))
    assert sum(count > 1 for count in wins.values()) == 0
    assert len(wins) >= 0.9 * len(locks)


@pytest.mark.parametrize(
    "pool", [{"replicas": 2}, {"replicas": 3}, VERSIONED], ids=["2-copies", "3-copies", "versioned"]
)
def test_a_lock_that_is_released_and_taken_again_has_one_holder_at_a_time(fleet, racers):
    locks = racers[0].keys_on(fleet[0], count=8) + racers[0].keys_on(fleet[1], count=4)
    holders = {lock: [] for lock in locks}
    wins, overlaps = Counter(), []

    def take_turns(client):
        def has_had_enough():
            taken = []
            for lock in locks:
                if client.add(lock, "held") == "STORED":
                    taken.append(lock)
                    holders[lock].append(client)
                    overlaps.extend([lock] * (len(holders[lock]) - 1))
            wins.update(taken)
            for lock in taken:
                holders[lock].remove(client)
                assert client.call(f"delete {lock}") in ("DELETED", "NOT_FOUND")
            return min(wins[lock] for lock in locks) >= 15

        wait_until(has_had_enough, "each lock to change hands")

    race(racers, take_turns)
    assert overlaps == []


@EITHER_MEMORY
def test_no_acknowledged_increment_is_lost(rig, fleet, racers):
    counters = [racers[0].key_on(server) for server in fleet[:2]] * 50
    rig.client(racers[0]).fill(dict.fromkeys(counters, "0"))

    def draw(client):
        return [(counter, client.call(f"incr {counter} 1")) for counter in counters]

    replies = sum(race(racers, draw), [])
    drawn = [(counter, int(reply)) for counter, reply in replies if reply.isdigit()]
    print(f"{len(drawn)} of {len(replies)} increments were acknowledged")
    assert len(drawn) - len(set(drawn)) == 0
    assert all(reply.isdigit() or reply.startswith("SERVER_ERROR") for _, reply in replies)
    assert len(drawn) >= 0.9 * len(replies)
    for proxy in racers[:2]:
        totals = rig.client(proxy).get_many(set(counters))
        assert len(drawn) <= sum(map(int, totals.values())) <= len(replies)


@EITHER_MEMORY
def test_one_cas_wins(rig, fleet, racers):
    keys = racers[0].keys_on(fleet[0], count=60)
    together = threading.Barrier(CLIENTS, timeout=PATIENCE)
    rig.client(racers[0]).fill(values("first", keys))

    def swaps_won(client):
        won = []
        for key, value in values("second", keys).items():
            token = client.gets(key).cas
            together.wait()
            won += [key] if client.cas(key, value, token) == "STORED" else []
        return won

    wins = Counter(sum(race(racers, swaps_won), []))
    assert sum(count > 1 for count in wins.values()) == 0
    assert len(wins) >= 0.9 * len(keys)


@pytest.mark.parametrize("cause", ["missing", "stale", "expiring"])
def test_one_client_wins_the_right_to_recache(rig, racers, cause):
    keys, together = KEYS[:60], threading.Barrier(CLIENTS, timeout=PATIENCE)
    client = rig.client(racers[0])
    if cause != "missing":
        client.fill(values("first", keys), ttl=100 if cause == "expiring" else 0)
    if cause == "stale":
        assert set(client.pipeline([f"md {key} I" for key in keys])) == {"HD"}

    def rights_won(own_client):
        won = []
        for key in keys:
            together.wait()
            won += [key] if "W" in own_client.call(f"mg {key} N30 R1000").split() else []
        return won

    wins = Counter(sum(race(racers, rights_won), []))
    assert sum(count > 1 for count in wins.values()) == 0
    assert len(wins) >= 0.9 * len(keys)
