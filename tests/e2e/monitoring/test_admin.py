"""Metrics, health endpoints and logs."""

import subprocess

import pytest

from harness.binary import Op, Packet, store
from harness.traffic import in_parallel
from harness.waiting import wait_until

pytestmark = pytest.mark.any_release


@pytest.mark.threaded
def test_promtool_finds_nothing_wrong(rig, fleet):
    keyway = rig.keyway(fleet, replicas=2)
    client = rig.client(keyway)
    client.set("key", "value")
    client.get_many(["key", "absent"])
    client.call("bogus")
    status, exposition = keyway.http("/metrics")
    assert status == 200 and "keyway_requests_total" in exposition
    result = subprocess.run(
        ["promtool", "check", "metrics"], input=exposition, capture_output=True, text=True
    )
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


@pytest.mark.threaded
def test_counts_from_all_threads_are_merged(rig, fleet):
    keyway = rig.keyway(fleet, timeout="10s")

    def work(client):
        for _ in range(10):
            client.set("key", "value")
            client.get("key")
            client.get_many(["key", "absent"])
            client.call("bogus")

    in_parallel(keyway, 6, work)
    assert keyway.metric("keyway_requests_total", command="set") == 60
    assert keyway.metric("keyway_requests_total", command="get") == 120
    assert keyway.metric("keyway_hits_total") == 120
    assert keyway.metric("keyway_misses_total") == 60
    assert keyway.metric("keyway_errors_total") == 60
    assert keyway.metric("keyway_request_duration_seconds_count") == 240


NOOP = bytes(Packet(Op.NOOP))
BULK = b"x" * 300_000


@pytest.mark.parametrize("requests, ending", [
    (
        [b"set a 0 0 300000\r\n" + BULK + b"\r\n", b"set b 0 0 1 noreply\r\nx\r\n",
         b"get a b absent a\r\n", b"bogus\r\n", b"mg b v\r\n", b"mn\r\n"],
        b"MN\r\n",
    ),
    (
        [bytes(store(b"a", BULK)), bytes(Packet(Op.GET, b"a")), bytes(Packet(Op.GETQ, b"b")), NOOP],
        b"\x81" + NOOP[1:],
    ),
], ids=["text", "binary"])
def test_every_byte_and_request_of_a_client_counts_once(rig, fleet, requests, ending):
    keyway = rig.keyway(fleet, replicas=2, timeout="10s")
    connection, sent, received = rig.client(keyway).socket, b"".join(requests), b""
    connection.sendall(sent)
    while not received.endswith(ending):
        more = connection.recv(1 << 20)
        assert more, received[-100:]
        received += more

    assert len(received) > len(BULK)
    assert keyway.metric("keyway_client_received_bytes_total") == len(sent)
    assert keyway.metric("keyway_client_sent_bytes_total") == len(received)
    assert keyway.metric("keyway_request_duration_seconds_count") == len(requests)
    traffic = keyway.status()["traffic"]
    assert (traffic["received_bytes"], traffic["sent_bytes"]) == (len(sent), len(received))
    assert sum(traffic["latency"]["buckets"]) == len(requests)


@pytest.mark.threaded
def test_client_connections_follow_the_clients(rig, fleet):
    keyway = rig.keyway(fleet)
    clients = [rig.client(keyway) for _ in range(5)]
    wait_until(lambda: keyway.metric("keyway_client_connections") == 5, "5 clients")
    for client in clients:
        client.close()
    wait_until(lambda: keyway.metric("keyway_client_connections") == 0, "no clients")


def test_each_server_has_its_own_figures(rig, links):
    keyway = rig.keyway(links, timeout="10s")
    slow, quick = ({"pool": "main", "server": link.name} for link in links[:2])
    links[0].delay = 0.2
    client = rig.client(keyway)
    for key in keyway.keys_on(links[0], count=5):
        client.set(key, "value")
    assert keyway.metric("keyway_server_requests_total", **slow) >= 5
    assert keyway.metric("keyway_server_latency_seconds_count", **slow) > 0
    assert keyway.metric("keyway_server_latency_seconds_sum", **slow) >= 0.2
    assert keyway.metric("keyway_request_duration_seconds_sum") >= 5 * 0.2

    links[0].cut()
    keyway.await_state(links[0], "down")
    assert keyway.metric("keyway_server_state", **slow) == 1
    assert keyway.metric("keyway_server_failures_total", **slow) > 0
    assert keyway.metric("keyway_server_failures_total", **quick) == 0


def test_readiness_needs_one_server_and_liveness_none(rig):
    first, second = rig.fleet(2)
    keyway = rig.keyway([first, second])
    keyway.await_state(second, "up")
    first.kill()
    keyway.await_state(first, "down")
    assert keyway.http("/readyz")[0] == 200
    second.kill()
    keyway.await_state(second, "down")
    assert keyway.http("/readyz")[0] == 503
    assert keyway.http("/healthz")[0] == 200


def test_an_unknown_path_is_not_found(rig, fleet):
    assert rig.keyway(fleet).http("/nothing-here")[0] == 404


def test_logs_report_state_changes_and_not_requests(rig, fleet):
    keyway = rig.keyway(fleet, failover="error")
    key, client = keyway.key_on(fleet[0]), rig.client(keyway)
    fleet[0].kill()
    keyway.await_state(fleet[0], "down")
    client.pipeline([f"get {key}", "bogus", "delete other"] * 200)
    keyway.stop()

    lines = keyway.log().splitlines()
    assert any(fleet[0].name in line and "down" in line for line in lines)
    assert len(lines) < 30
