"""What clients see while a server is away."""

import pytest

from harness.client import Item
from harness.rig import QUICK_HEALTH
from harness.traffic import Traffic
from harness.waiting import wait_until

KEYS = [f"key:{number}" for number in range(200)]


def traffic_through(keyway, server, fault):
    with Traffic(keyway) as traffic:
        traffic.carry_on()
        fault()
        keyway.await_state(server, "down")
        traffic.carry_on()
    return traffic


@pytest.mark.threaded
def test_killing_a_server_under_load_goes_unnoticed(rig, fleet, consistency):
    keyway = rig.keyway(fleet, replicas=2, consistency=consistency)
    assert traffic_through(keyway, fleet[0], fleet[0].kill).problems == []


@pytest.mark.threaded
@pytest.mark.timed
def test_freezing_a_server_under_load_costs_one_short_stall(rig, fleet, consistency):
    keyway = rig.keyway(fleet, replicas=2, consistency=consistency)
    traffic = traffic_through(keyway, fleet[0], fleet[0].freeze)
    assert traffic.problems == []
    assert traffic.longest_total_stall <= 1.2


@pytest.mark.threaded
@pytest.mark.parametrize("fault", ["cut", "stall", "stall_replies"])
def test_an_outage_and_its_end_under_load_go_unnoticed(rig, links, consistency, fault):
    keyway = rig.keyway(links, replicas=2, consistency=consistency, health=QUICK_HEALTH)
    with Traffic(keyway) as traffic:
        getattr(links[0], fault)()
        keyway.await_state(links[0], "down")
        traffic.carry_on(200)
        links[0].mend()
        keyway.await_state(links[0], "up")
        traffic.carry_on(200)
    assert traffic.problems == []


def test_a_get_in_flight_is_retried_on_the_next_owner(rig, links):
    keyway = rig.keyway(links, replicas=2, timeout="10s")
    key, client = keyway.key_on(links[0]), rig.client(keyway)
    client.set(key, "value")
    links[0].stall()
    client.send(f"get {key}")
    wait_until(lambda: links[0].has_seen(f"get {key}"), "the request to go out")
    links[0].cut()
    assert client.read_reply().items == [Item(key, "value")]
    assert keyway.metric("keyway_failovers_total") > 0


@pytest.mark.parametrize("distribution", ["ring", "modulo"])
def test_a_dead_server_costs_a_multi_get_only_its_own_keys(rig, fleet, distribution):
    keyway = rig.keyway(fleet, distribution=distribution, failover="error")
    client = rig.client(keyway)
    client.fill(dict.fromkeys(KEYS, "value"))
    lost = fleet[0].holds(KEYS)
    survivors = [key for key in KEYS if key not in lost]

    fleet[0].kill()
    assert list(client.get_many(KEYS)) == survivors
    keyway.await_state(fleet[0], "down")
    assert list(client.get_many(KEYS)) == survivors


@pytest.mark.parametrize(
    "failover, reply", [("next", "END"), ("miss", "END"), ("error", "SERVER_ERROR")]
)
def test_failover_chooses_what_a_read_with_no_owner_gets(rig, fleet, failover, reply):
    keyway = rig.keyway(fleet, failover=failover)
    key = keyway.key_on(fleet[0])
    fleet[0].kill()
    keyway.await_state(fleet[0], "down")
    assert rig.client(keyway).call(f"get {key}").startswith(reply)


def test_failover_error_refuses_a_write_with_no_owner(rig, fleet):
    keyway = rig.keyway(fleet, failover="error")
    key = keyway.key_on(fleet[0])
    fleet[0].kill()
    keyway.await_state(fleet[0], "down")
    assert rig.client(keyway).set(key, "value").startswith("SERVER_ERROR")
    assert not any(server.holds([key]) for server in fleet[1:])
