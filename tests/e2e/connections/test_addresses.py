"""IPv4, IPv6 and host names, towards clients and towards servers."""

import socket

import pytest

from harness.client import Client
from harness.rig import entry


def test_ipv6_works_on_both_sides(rig):
    server = rig.memcached("six", host="::1")
    client = rig.client(rig.keyway([server], port=rig.port("::1")))
    assert client.set("key", "value") == "STORED"
    assert server.holds(["key"]) == {"key": "value"}


@pytest.mark.threaded
def test_host_names_work_on_both_sides(rig):
    server, port = rig.memcached("named"), rig.port()
    keyway = rig.keyway(
        [entry(server, address=f"localhost:{server.port.number}")],
        port=port,
        settings={"listen": f"localhost:{port.number}"},
    )
    assert rig.client(keyway).set("key", "value") == "STORED"
    assert server.holds(["key"]) == {"key": "value"}


def test_several_listeners_serve_the_same_keys(rig, fleet):
    first, last = rig.port("::1"), rig.port()
    keyway = rig.keyway(fleet, port=last, settings={"listen": [str(first), str(last)]})
    rig.client(keyway).set("key", "value")
    with Client(first) as client:
        assert client.get("key") == "value"


def test_the_ipv6_wildcard_leaves_a_port_to_an_ipv4_listener(rig, fleet):
    port = rig.port()
    keyway = rig.keyway(fleet, port=port, settings={"listen": [f"[::]:{port.number}", str(port)]})
    rig.client(keyway).set("key", "value")
    with Client(socket.create_connection(("::1", port.number))) as client:
        assert client.get("key") == "value"
