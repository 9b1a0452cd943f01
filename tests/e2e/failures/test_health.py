"""When a server counts as down, and when as up again."""

import time

import pytest

from harness.client import Item
from harness.rig import QUICK_HEALTH
from harness.waiting import wait_until


@pytest.mark.threaded
def test_keyway_starts_with_every_server_down(rig, fleet):
    for server in fleet:
        server.kill()
    keyway = rig.keyway(fleet, ready=False)
    client = rig.client(keyway)
    assert client.set("key", "value").startswith("SERVER_ERROR")
    assert keyway.http("/healthz")[0] == 200
    assert keyway.http("/readyz")[0] == 503

    fleet[0].start()
    wait_until(keyway.is_ready, "keyway to be ready")
    wait_until(lambda: client.set("key", "value") == "STORED", "a write to succeed")


@pytest.mark.parametrize("fault", ["kill", "freeze"])
def test_probes_find_a_failed_server_with_no_traffic(rig, fleet, fault):
    keyway = rig.keyway(fleet)
    getattr(fleet[0], fault)()
    keyway.await_state(fleet[0], "down")
    assert all(keyway.is_in_state(server, "up") for server in fleet[1:])


def test_traffic_finds_a_failed_server_between_probes(rig, fleet):
    keyway = rig.keyway(fleet, replicas=2, health={"interval": "10m"})
    key, client = keyway.key_on(fleet[0]), rig.client(keyway)
    client.set(key, "value")
    fleet[0].freeze()

    def is_down_after_a_read():
        assert client.get(key) == "value"
        return keyway.is_in_state(fleet[0], "down")

    wait_until(is_down_after_a_read, "reads to mark the server down")


def test_client_requests_are_never_the_probes(rig, links):
    keyway = rig.keyway(links, replicas=2, health=QUICK_HEALTH)
    key, client = keyway.key_on(links[0]), rig.client(keyway)
    links[0].stall()
    keyway.await_state(links[0], "down")
    end = time.monotonic() + 2
    while time.monotonic() < end:
        assert client.get(key) is None
    assert not links[0].has_seen(key)


@pytest.mark.timed
def test_a_server_serves_again_within_5_seconds_of_its_return(rig, fleet):
    keyway = rig.keyway(fleet)
    key, client = keyway.key_on(fleet[0]), rig.client(keyway)
    fleet[0].kill()
    keyway.await_state(fleet[0], "down")
    fleet[0].start()
    rig.client(fleet[0]).set(key, "only here")
    assert wait_until(lambda: client.get(key) == "only here", "the server to be read") < 5


def test_a_returning_server_takes_writes_before_it_serves_reads(rig, fleet):
    keyway = rig.keyway(fleet, replicas=2, health={"interval": "100ms", "settle": "1m"})
    written, planted = keyway.keys_on(fleet[0], count=2)
    client = rig.client(keyway)
    fleet[0].kill()
    keyway.await_state(fleet[0], "down")
    fleet[0].start()
    keyway.await_state(fleet[0], "settling")

    rig.client(fleet[0]).set(planted, "perhaps stale")
    assert client.get(planted) is None
    wait_until(
        lambda: client.set(written, "new") == "STORED" and fleet[0].holds([written]),
        "a write to reach the settling server",
    )


@pytest.mark.timed
def test_a_flapping_server_waits_longer_each_time(rig, links):
    keyway = rig.keyway(links, health=QUICK_HEALTH)
    waits = []
    for _ in range(4):
        links[0].cut()
        keyway.await_state(links[0], "down")
        links[0].mend()
        waits.append(keyway.await_state(links[0], "up"))
    assert waits[-1] > 1.5 * waits[0], waits


@pytest.mark.timed
def test_a_stalled_proxy_does_not_blame_its_servers(rig):
    (link,) = rig.relays(rig.fleet(1))
    keyway = rig.keyway([link], failover="error")
    client = rig.client(keyway)
    client.set("key", "value")

    link.stall_replies()
    client.send("get key")
    wait_until(lambda: link.has_seen("get key"), "the request to go out")
    keyway.freeze()
    link.mend()
    time.sleep(1.5)  # The fault itself: three time-outs long.
    keyway.thaw()

    assert client.read_reply().items == [Item("key", "value")]
    assert keyway.metric("keyway_server_failures_total") == 0
