"""Each limit refuses quickly and clearly, and lies well above real use."""

import json
import threading
import time

from harness.client import Item, storage
from harness.deployment import pool
from harness.footprint import Footprint
from harness.keyway import Keyway
from harness.traffic import Traffic
from harness.waiting import wait_until


def test_a_client_beyond_the_limit_is_told_why(rig, fleet):
    keyway = rig.keyway(fleet, settings={"limits": {"clients": 3}})
    wait_until(lambda: keyway.metric("keyway_client_connections") == 0, "the probe to leave")
    clients = [rig.client(keyway) for _ in range(3)]
    assert [client.get("key") for client in clients] == [None] * 3
    assert rig.client(keyway).read_until_closed() == "ERROR Too many open connections\r\n"
    assert "limits.clients" in keyway.log()

    clients[0].close()
    wait_until(lambda: keyway.metric("keyway_client_connections") == 2, "room for a client")
    assert rig.client(keyway).get("key") is None


def test_clients_leave_the_descriptors_that_the_servers_may_need(rig, fleet):
    port, admin, path = rig.port(), rig.port(), rig.folder / "keyway.yaml"
    pools = {
        "main": pool(fleet[:1], connections={"max": 4}, stand_in_pool="gutter"),
        "gutter": pool(fleet[1:2], connections={"max": 40}),
    }
    listen = {"address": str(port), "pool": "main"}
    path.write_text(json.dumps(dict(listen=listen, admin=str(admin), threads=1, pools=pools)))
    command = ["prlimit", "--nofile=512", rig.binary, "--config", str(path)]
    keyway = rig.adopt(Keyway(command, port, admin, rig.folder, cpu=None))
    wait_until(keyway.is_ready, "keyway to be ready")

    # Each server also has a probe's connection, and the gutter's server is one of both pools.
    most = 512 - 128 - (4 + 1) - 2 * (40 + 1)
    for _ in range(most + 1):
        rig.client(keyway)
    wait_until(lambda: f"{most} are connected" in keyway.log(), "a client to be refused")


def test_a_get_may_have_100_000_keys(client):
    keys = [f"key:{number}" for number in range(100_000)]
    client.fill({key: key for key in keys[::100]})
    assert client.fetch(f"get {' '.join(keys)}") == [Item(key, key) for key in keys[::100]]


def test_a_line_that_never_ends_is_refused_before_it_does(rig, fleet):
    client = rig.client(rig.keyway(fleet))
    for start, size in (("set ", 9_000), ("get ", 4_300_000)):
        client.send_raw(start + "k " * (size // 2))
        assert client.read_line() == "CLIENT_ERROR line too long"
        client.send("the rest of it")
        assert client.get("key") is None


def test_a_client_has_no_more_requests_in_flight_than_the_limit(rig):
    (link,) = rig.relays(rig.fleet(1))
    keyway = rig.keyway([link], timeout="20s", settings={"limits": {"client_requests": 5}})
    client, other = rig.client(keyway), rig.client(keyway)
    link.stall_replies()
    client.send(*(storage("set", f"key:{number}:", "x") for number in range(50)))
    wait_until(lambda: link.has_seen("key:4:"), "the first five")
    other.send("get later")
    wait_until(lambda: link.has_seen("later"), "a later request")
    assert not link.has_seen("key:5:")

    link.mend()
    assert [client.read_line() for _ in range(50)] == ["STORED"] * 50


def test_a_full_server_queue_refuses_without_waiting_for_the_server(rig):
    (link,) = rig.relays(rig.fleet(1))
    limits = {"server_queue": 5}
    keyway = rig.keyway([link], timeout="1h", failover="error", settings={"limits": limits})
    client = rig.client(keyway)
    client.get("key")
    link.stall_replies()
    client.send(*(f"get key:{number}" for number in range(5)))
    wait_until(lambda: link.has_seen("key:4"), "the queue to fill")
    assert rig.client(keyway).call("get key").startswith("SERVER_ERROR")

    link.mend()
    assert [client.read_line() for _ in range(5)] == ["END"] * 5


def test_running_out_of_descriptors_neither_spins_nor_crashes(rig, fleet):
    keyway = rig.keyway(fleet, timeout="10s")
    footprint, first = Footprint(keyway), rig.client(keyway)
    first.fill({f"key:{number}": "value" for number in range(50)})
    footprint.cap_descriptors(footprint.descriptors() + 5)
    crowd = [rig.client(keyway) for _ in range(20)]
    wait_until(lambda: "Too many open files" in keyway.log(), "the log to name the cause")

    cpu_before = footprint.cpu_seconds()
    time.sleep(1)  # The span over which CPU time is measured.
    assert footprint.cpu_seconds() - cpu_before < 0.2
    assert first.get("key:1") == "value"
    for client in crowd:
        assert client.get("key:1") == "value"
        client.close()


def test_one_busy_client_cannot_starve_the_others(rig, fleet):
    keyway = rig.keyway(fleet, timeout="10s")
    hog, stopping = rig.client(keyway), threading.Event()

    def flood():
        # With no replies to read, nothing but the proxy slows it down.
        burst = [storage("set", f"hog:{number}", "x", extra="noreply") for number in range(5000)]
        while not stopping.is_set():
            hog.send(*burst)

    flooder = threading.Thread(target=flood)
    flooder.start()
    try:
        wait_until(lambda: keyway.metric("keyway_requests_total") > 20_000, "the flood")
        with Traffic(keyway, clients=2) as traffic:
            traffic.carry_on(50)
        assert flooder.is_alive()
    finally:
        stopping.set()
        flooder.join()
    assert traffic.problems == []
