"""Whatever clients do, Keyway stays within limits.memory plus 40 MiB and serves the others."""

import random
import resource
import socket
from contextlib import suppress

import pytest

from harness.client import Item, storage
from harness.footprint import MIB, Footprint
from harness.rig import QUICK_HEALTH
from harness.sidecars import cut_off
from harness.traffic import Traffic, in_parallel
from harness.waiting import wait_until

pytestmark = [pytest.mark.capped, pytest.mark.any_release]

LIMIT = 32 * MIB
ALLOWED = LIMIT + 40 * MIB
LARGE = {f"large:{number}": chr(65 + number % 26) * 1_000_000 for number in range(64)}
GET_ALL = f"get {' '.join(LARGE)}"


@pytest.fixture(autouse=True)
def many_descriptors():
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


@pytest.fixture
def keyway(rig, fleet):
    rig.threads = 2
    keyway = rig.keyway(fleet, replicas=2, timeout="10s", settings={"limits": {"memory": LIMIT}})
    Footprint(keyway).cap_growth(ALLOWED)
    yield keyway
    assert Footprint(keyway).peak_resident() <= ALLOWED


@pytest.fixture
def large_values(rig, keyway):
    client = rig.client(keyway)
    for key, value in LARGE.items():
        client.fill({key: value})


def closed_for_memory(keyway):
    return keyway.metric("keyway_clients_closed_for_memory_total")


def test_a_slow_reader_is_paused_and_later_gets_everything(rig, keyway, large_values):
    slow_readers = [rig.client(keyway) for _ in range(2)]
    for client in slow_readers:
        client.send(GET_ALL, GET_ALL)
    with Traffic(keyway) as traffic:
        traffic.carry_on(300)
    assert traffic.problems == []

    for client in slow_readers:
        for _ in range(2):
            assert client.read_reply().items == [Item(*pair) for pair in LARGE.items()]
    assert closed_for_memory(keyway) == 0


@pytest.mark.parametrize("touched", [[], LARGE], ids=["gets", "gets-that-cannot-be-repeated"])
def test_clients_that_never_read_are_closed_as_a_last_resort(rig, keyway, large_values, touched):
    keys = list(LARGE)
    with Traffic(keyway) as traffic:
        for number in range(100):
            # Each in its own order, or they would all be stuck on one shared copy of a value.
            random.Random(number).shuffle(keys)
            gets = [f"get {' '.join(keys)}"] * 5
            rig.client(keyway).send(*gets, *(f"touch {key} 0" for key in touched))
        wait_until(lambda: closed_for_memory(keyway) > 0, "a client to be closed")
        traffic.carry_on(300)
    assert traffic.problems == []


def test_readers_that_keep_up_get_replies_larger_than_the_limit(keyway, large_values):
    assert in_parallel(keyway, 4, lambda client: client.get_many(LARGE) == LARGE) == [True] * 4
    assert closed_for_memory(keyway) == 0


def test_unfinished_uploads_are_closed_as_a_last_resort(rig, keyway):
    unfinished = storage("set", "key", "x" * 3_000_000)[:-10]
    with Traffic(keyway) as traffic:
        for _ in range(40):
            with suppress(ConnectionError):
                rig.client(keyway).send_raw(unfinished)
        wait_until(lambda: closed_for_memory(keyway) > 0, "a client to be closed")
        traffic.carry_on(300)
    assert traffic.problems == []


def test_uploads_that_fill_the_memory_between_them_do_not_wait_for_ever(rig, keyway):
    def upload(client):
        with suppress(ConnectionError):
            return client.set("key", "x" * 15_000_000)

    assert "SERVER_ERROR object too large for cache" in in_parallel(keyway, 8, upload)


def test_requests_queued_behind_a_dropped_value_do_not_hold_it_up(rig):
    server = rig.memcached("only")
    keyway = rig.keyway([server], timeout="10s", settings={"limits": {"memory": "4MiB"}})
    clients = [rig.client(keyway) for _ in range(200)]
    clients[0].set("value", "v" * 2000)
    keyway.freeze()  # So that all the requests come at once.
    for number, client in enumerate(clients):
        client.send("get value", storage("set", f"key:{number}", "x" * 30_000))
    keyway.thaw()
    for client in clients:
        assert client.read_reply().items == [Item("value", "v" * 2000)]
        assert client.read_line() == "STORED"


def test_a_byte_behind_a_large_value_does_not_keep_its_buffer(rig, keyway):
    for _ in range(20):
        client = rig.client(keyway)
        client.send_raw(storage("set", "key", "x" * 900_000) + "\r\ng")
        assert client.read_line() == "STORED"
    wait_until(lambda: keyway.metric("keyway_buffer_bytes") < MIB, "buffers to go back")


def test_announcing_a_large_value_reserves_nothing(rig, keyway):
    for _ in range(1000):
        client = rig.client(keyway)
        client.send_raw("version\r\nset key 0 0 1000000\r\nx")
        assert client.read_line().startswith("VERSION")
    assert keyway.metric("keyway_buffer_bytes") < 4 * MIB
    assert closed_for_memory(keyway) == 0


def test_writes_for_a_frozen_server_wait_in_the_clients(rig, fleet, keyway):
    fleet[0].freeze()

    def upload(client):
        client.socket.settimeout(1)
        with pytest.raises(TimeoutError):
            for number in range(1000):
                client.send(storage("set", f"key:{number}", "x" * 500_000))
        return True

    assert in_parallel(keyway, 40, upload) == [True] * 40
    assert closed_for_memory(keyway) == 0
    fleet[0].thaw()
    assert rig.client(keyway).set("key", "value") == "STORED"


def test_an_idle_client_costs_2_kib_at_most(rig, keyway):
    def connect(count):
        for number in range(count):
            client = rig.enter_context(socket.create_connection((port.host, port.number)))
            client.sendall(f"get key:{number}\r\n".encode())
            assert client.recv(100) == b"END\r\n"

    port, footprint = keyway.port, Footprint(keyway)
    connect(100)
    before = footprint.resident()
    connect(10_000)
    each = (footprint.resident() - before) / 10_000
    print(f"an idle client costs {each:.0f} bytes")
    assert each <= 2048


def test_buffers_go_back_after_a_burst(rig, keyway):
    footprint, client = Footprint(keyway), rig.client(keyway)
    before = footprint.resident()
    client.fill(LARGE)
    assert client.get_many(LARGE) == LARGE
    assert footprint.peak_resident() > before + 4 * MIB
    wait_until(lambda: footprint.resident() < before + 2 * MIB, "memory to go back")


def test_the_memory_of_a_replayed_journal_goes_back(rig):
    link, other = rig.relays(rig.fleet(2))
    keyway = rig.keyway([link, other], replicas=2, shared_journal=False, refill=False,
                        timeout="10s", health=QUICK_HEALTH)
    footprint, client = Footprint(keyway), rig.client(keyway)
    cut_off(link, keyway)
    before = footprint.resident()
    for batch in range(200):
        client.fill({f"{batch}:{number:0200}": "v" for number in range(100)})
    assert footprint.resident() > before + 5 * MIB
    link.mend()
    wait_until(lambda: keyway.metric("keyway_journal_keys") == 0, "the journal to empty")
    wait_until(lambda: footprint.resident() < before + 3 * MIB, "memory to go back")
