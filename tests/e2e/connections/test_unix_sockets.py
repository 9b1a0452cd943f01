"""Unix sockets towards clients and towards servers."""

import stat
import tempfile
from pathlib import Path

import pytest

from harness import binary as packets
from harness.client import Client, connect_unix
from harness.keyway import run_command


@pytest.fixture
def path(rig):
    """Not under pytest's folder, whose name may be too long for a socket."""
    return Path(rig.enter_context(tempfile.TemporaryDirectory())) / "keyway.sock"


def unix_client(path):
    return Client(connect_unix(path))


def listen_at(rig, fleet, path, **listener):
    port = rig.port()
    listen = [{"address": f"unix:{path}", **listener}, str(port)]
    return rig.keyway(fleet, port=port, settings={"listen": listen}, timeout="10s")


@pytest.mark.parametrize("permissions", ["0600", "0666"])
def test_the_file_has_its_mode_and_goes_with_the_daemon(rig, fleet, path, permissions):
    keyway = listen_at(rig, fleet, path, mode=permissions)
    assert stat.S_IMODE(path.stat().st_mode) == int(permissions, 8)
    with unix_client(path) as text, unix_client(path) as other:
        assert text.set("key", "value") == "STORED"
        assert packets.call(other, packets.Packet(packets.Op.GET, b"key")).value == b"value"
    keyway.stop()
    assert not path.exists()


def test_a_file_left_by_a_crash_is_replaced(rig, fleet, path):
    listen_at(rig, fleet, path).kill()
    assert path.is_socket()
    listen_at(rig, fleet, path)
    with unix_client(path) as client:
        assert client.set("key", "value") == "STORED"


def test_a_socket_in_use_and_an_ordinary_file_are_left_alone(rig, binary, fleet, path):
    listen_at(rig, fleet, path)
    document = path.with_name("notes.txt")
    document.write_text("precious")
    for taken in (path, document):
        result = run_command(binary, "--servers", fleet[0].port, "--listen", f"unix:{taken}")
        assert result.returncode != 0
        assert f"cannot listen on unix:{taken}: Address already in use" in result.stderr
    assert document.read_text() == "precious"
    with unix_client(path) as client:
        assert client.set("key", "value") == "STORED"


def test_servers_on_unix_sockets_hold_the_copies(rig, path):
    sockets = [path.with_name(f"cache{number}.sock") for number in range(2)]
    for each in sockets:
        rig.unix_memcached(each)
    keyway = rig.keyway([{"address": f"unix:{each}"} for each in sockets], replicas=2)
    keyway.await_servers_up(2)
    client = rig.client(keyway)
    assert [client.add("key", "1"), client.call("incr key 4")] == ["STORED", "5"]
    for each in sockets:
        with unix_client(each) as server:
            assert server.get("key") == "5"
