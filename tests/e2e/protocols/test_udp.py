"""UDP framing, and the cap that keeps Keyway a poor amplifier."""

import io

import pytest

from harness import binary
from harness.binary import Op, Packet, Status
from harness.udp import UdpClient

TOO_LARGE = b"SERVER_ERROR reply too large for UDP\r\n"


def start(rig, fleet, **listener):
    port = rig.udp_port()
    settings = {"listen": [str(port), {"address": f"udp://{port}", **listener}]}
    keyway = rig.keyway(fleet, port=port, settings=settings, replicas=2, timeout="10s")
    return rig.client(keyway), rig.enter_context(UdpClient(port))


def hit(key, value):
    return f"VALUE {key} 0 {len(value)}\r\n{value}\r\n".encode()


@pytest.mark.threaded
def test_a_long_reply_comes_in_numbered_datagrams(rig, fleet):
    tcp, udp = start(rig, fleet, max_reply="64KiB")
    values = {f"key:{number}": str(number) * 5000 for number in range(8)}
    tcp.fill(values)
    udp.post(f"get {' '.join(values)}\r\n".encode())
    datagrams = udp.receive_message()
    assert [len(each) for each in datagrams[:-1]] == [1400] * 28
    whole = b"".join(each[8:] for each in datagrams)
    assert whole == b"".join(hit(*each) for each in values.items()) + b"END\r\n"


def test_a_reply_over_the_cap_becomes_an_error(rig, fleet):
    tcp, udp = start(rig, fleet)
    tcp.fill({"fits": "x" * 1374, "over": "x" * 1375})
    assert len(udp.call(b"get fits\r\n")) == 1400
    for request in (b"get over\r\n", b"get fits fits\r\n", b"mg fits v\r\n" * 2, b"stats\r\n"):
        assert udp.call(request) == TOO_LARGE, request

    tcp.set("over", "x" * 1400)
    requests = [Packet(Op.NOOP, opaque=6), Packet(Op.GET, b"over", opaque=7)]
    reply = binary.read_packet(io.BytesIO(udp.call(b"".join(map(bytes, requests)))).read)
    assert (reply.opcode, reply.opaque, reply.status) == (Op.NOOP, 6, Status.INTERNAL_ERROR)
    assert reply.value == b"reply too large for UDP"


def test_what_is_not_a_whole_request_gets_no_reply_and_has_no_effect(rig, fleet):
    _, udp = start(rig, fleet)
    udp.send(b"short")
    udp.post(b"")
    udp.post(b"set key 0 0 1\r\nv\r\n", total=2)
    udp.post(b"set key 0 0 5\r\nv")
    udp.post(b"get key")
    udp.post(b"set quiet 0 0 1 noreply\r\nv\r\n")
    assert udp.call(b"get key quiet\r\n") == hit("quiet", "v") + b"END\r\n"


def test_udp_is_off_unless_configured(rig, fleet):
    port = rig.udp_port()
    rig.keyway(fleet, port=port)
    with UdpClient(port) as udp, pytest.raises(ConnectionRefusedError):
        udp.call(b"version\r\n")
