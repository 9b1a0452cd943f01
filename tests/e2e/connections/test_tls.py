"""TLS towards clients and towards real memcached servers."""

import ssl
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace

import pytest

from harness import binary
from harness.client import Client
from harness.footprint import MIB, Footprint
from harness.guarded import issue, memcached_with, tls_client, tls_options
from harness.waiting import wait_until

VALUES = {f"key:{number}": str(number % 10) * (number**3 % 300_000) for number in range(100)}
# The header of a 512-byte handshake record, and the type of its first message.
START_OF_A_HELLO = bytes.fromhex("160301020001")


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pki")
    ca, other_ca = issue(folder, "ca"), issue(folder, "other-ca")
    return SimpleNamespace(
        ca=ca,
        other_ca=other_ca,
        server=issue(folder, "server", ca, "IP:127.0.0.1"),
        named=issue(folder, "named", ca, "DNS:cache.test"),
        client=issue(folder, "client", ca),
        stranger=issue(folder, "stranger", other_ca, "IP:127.0.0.1"),
    )


def listen_with(rig, fleet, **tls):
    port = rig.port()
    settings = {"listen": {"address": str(port), "tls": tls}}
    return rig.keyway(fleet, port=port, settings=settings, replicas=2, timeout="10s")


@pytest.mark.threaded
def test_a_listener_serves_every_protocol_over_tls_and_none_without(rig, fleet, pki):
    keyway = listen_with(rig, fleet, **asdict(pki.server))
    with tls_client(keyway.port, pki.ca) as text, tls_client(keyway.port, pki.ca) as packets:
        text.fill(VALUES)
        assert text.get_many(VALUES) == VALUES
        assert text.call("mg key:2 s") == "HD s8"
        assert binary.call(packets, binary.Packet(binary.Op.GET, b"key:2")).value == b"2" * 8

        with pytest.raises(ConnectionError), Client(keyway.port) as plain:
            plain.call("delete key:2")
        assert text.get("key:2") == "2" * 8
    with pytest.raises(ssl.SSLCertVerificationError):
        tls_client(keyway.port, pki.other_ca)


def test_a_listener_with_a_ca_demands_a_certificate_from_it(rig, fleet, pki):
    keyway = listen_with(rig, fleet, **asdict(pki.server), ca=pki.ca.certificate)
    for wrong in (None, pki.stranger):
        with pytest.raises((ssl.SSLError, ConnectionError)):
            with tls_client(keyway.port, pki.ca, shows=wrong) as client:
                client.set("key", "intruder")
    with tls_client(keyway.port, pki.ca, shows=pki.client) as client:
        assert client.add("key", "value") == "STORED"
    wait_until(lambda: "TLS handshake failed" in keyway.log(), "the refusal to be logged")


def test_a_handshake_that_stalls_is_closed_and_an_idle_client_is_not(rig, fleet, pki):
    keyway = listen_with(rig, fleet, **asdict(pki.server))
    with tls_client(keyway.port, pki.ca) as idle:
        silent, halfway = rig.client(keyway), rig.client(keyway)
        halfway.socket.sendall(START_OF_A_HELLO)
        assert silent.read_until_closed() == halfway.read_until_closed() == ""
        assert "TLS handshake failed: timed out" in keyway.log()
        assert idle.set("key", "value") == "STORED"


@pytest.mark.capped
def test_memory_goes_back_after_a_burst_of_clients(rig, fleet, pki):
    keyway = listen_with(rig, fleet, **asdict(pki.server))
    footprint = Footprint(keyway)
    before = footprint.resident()
    burst = [rig.client(keyway) for _ in range(800)]
    for client in burst:
        client.socket.sendall(START_OF_A_HELLO)
    wait_until(lambda: footprint.resident() > before + 24 * MIB, "the handshakes to begin")

    # The heap shrinks from its end by itself, so a later client has to stay.
    with tls_client(keyway.port, pki.ca):
        for client in burst:
            client.close()
        wait_until(lambda: footprint.resident() < before + 10 * MIB, "memory to go back")


@pytest.mark.threaded
def test_servers_are_reached_over_mutual_tls(rig, pki):
    servers = [memcached_with(rig, *tls_options(pki.server, trusts=pki.ca)) for _ in range(2)]
    tls = {"ca": pki.ca.certificate, **asdict(pki.client)}
    addresses = [{"address": str(server.port)} for server in servers]
    keyway = rig.keyway(addresses, tls=tls, replicas=2, timeout="10s")
    keyway.await_servers_up(2)
    client = rig.client(keyway)
    client.fill(VALUES)
    assert client.get_many(VALUES) == VALUES
    for server in servers:
        with tls_client(server.port, pki.ca, shows=pki.client) as direct:
            assert direct.get_many(VALUES) == VALUES

    secret = Path(pki.client.key).read_text().splitlines()[1]
    assert secret not in keyway.log() + keyway.http("/status")[1]


def test_a_server_may_be_known_by_another_name_or_left_unchecked(rig, pki):
    server = memcached_with(rig, *tls_options(pki.named))
    for tls in ({"ca": pki.ca.certificate, "server_name": "cache.test"}, {"verify": False}):
        keyway = rig.keyway([{"address": str(server.port)}], tls=tls, timeout="10s")
        assert rig.client(keyway).set("key", "value") == "STORED"


@pytest.mark.parametrize(
    "fault, reason",
    [
        ("wrong certificate", "unknown CA"),
        ("not among the system's roots", "unknown CA"),
        ("wrong address", "wrong host name: the peer's certificate is not for '127.0.0.1'"),
        ("wrong host name", "wrong host name: the peer's certificate is not for 'other.test'"),
        ("wrong client certificate", "TLS"),
    ],
)
def test_a_server_connection_is_refused(rig, pki, fault, reason):
    trusting = {"ca": pki.ca.certificate}
    options, tls = {
        "wrong certificate": (tls_options(pki.stranger), trusting),
        "not among the system's roots": (tls_options(pki.server), True),
        "wrong address": (tls_options(pki.named), trusting),
        "wrong host name": (tls_options(pki.named), {**trusting, "server_name": "other.test"}),
        "wrong client certificate": (
            tls_options(pki.server, trusts=pki.ca),
            {**trusting, **asdict(pki.stranger)},
        ),
    }[fault]
    server = memcached_with(rig, *options)
    keyway = rig.keyway([{"address": str(server.port)}], tls=tls, ready=False, timeout="10s")
    assert rig.client(keyway).set("key", "value").startswith("SERVER_ERROR")
    wait_until(lambda: reason in keyway.log(), f"the log to say {reason!r}")
    assert not keyway.is_ready()
