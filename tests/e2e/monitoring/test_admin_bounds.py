"""The admin listener refuses bad requests, and holds a bounded amount for any client."""

import re
import select
import socket

import pytest

from harness.footprint import Footprint
from harness.waiting import PATIENCE, wait_until

pytestmark = pytest.mark.any_release

MOST_CONNECTIONS = 64


@pytest.fixture
def keyway(rig):
    return rig.keyway(rig.fleet(1))


@pytest.fixture
def connect(rig, keyway):
    address = keyway.admin.host, keyway.admin.number
    return lambda: rig.enter_context(socket.create_connection(address, PATIENCE))


def read_to_end(connection):
    return b"".join(iter(lambda: connection.recv(65536), b""))


def count_closed(connections):
    return len(select.select(connections, [], [], 0)[0])


def test_a_bad_request_is_refused_with_a_reason(keyway, connect):
    for request, status in [
        (b"get key\r\n", 400),
        (b"POST /status HTTP/1.1\r\n\r\n", 405),
        (b"GET /status HTTP/1.1\r\nContent-Length: 5\r\n\r\nhello", 400),
        (b"GET /status HTTP/1.1\r\nCookie: " + b"x" * 100_000 + b"\r\n\r\n", 431),
    ]:
        connection = connect()
        connection.sendall(request)
        assert read_to_end(connection).startswith(b"HTTP/1.1 %d " % status)
    assert keyway.is_ready()


def test_one_connection_carries_several_requests(connect):
    connection = connect()
    connection.sendall(b"HEAD /metrics HTTP/1.1\r\n\r\nGET /healthz HTTP/1.0\r\n\r\n")
    header = rb"HTTP/1.1 200 OK\r\n(.+\r\n)+\r\n"
    assert re.fullmatch(header * 2 + b"alive\n", read_to_end(connection))


def test_idle_connections_give_way_to_a_health_check(keyway, connect):
    idle = [connect() for _ in range(3 * MOST_CONNECTIONS)]
    assert keyway.http("/healthz")[0] == 200
    assert count_closed(idle) >= 2 * MOST_CONNECTIONS


def test_a_request_that_never_ends_is_closed(connect):
    connection = connect()
    connection.sendall(b"GET /status HTTP/1.1\r\n")
    assert read_to_end(connection) == b""


@pytest.mark.timed
def test_running_out_of_descriptors_neither_spins_nor_ends_the_listener(keyway, connect):
    # UBSan needs a pipe the first time that it checks a type, so start-up must be over.
    wait_until(lambda: keyway.metric("keyway_client_connections") == 0, "the probe to leave")
    footprint = Footprint(keyway)
    usual = footprint.cap_descriptors(3)
    before = footprint.cpu_seconds()
    waiting = connect()
    waiting.sendall(b"GET /healthz HTTP/1.0\r\n\r\n")
    answered = select.select([waiting], [], [], 1)[0]
    spent = footprint.cpu_seconds() - before
    footprint.cap_descriptors(usual)

    assert not answered and spent < 0.2
    assert read_to_end(waiting).endswith(b"alive\n")
    wait_until(keyway.is_ready, "keyway to be ready")
