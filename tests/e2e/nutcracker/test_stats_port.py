"""The stats port, beside that of Debian's twemproxy."""

import socket
import time
from contextlib import closing

import pytest

from harness.client import Client, connect
from harness.nutcracker import REAL_NUTCRACKER, flags_for, pool_text, read_stats, shape_of
from harness.waiting import wait_until

pytestmark = pytest.mark.any_release


class Proxy:
    """Two pools, of which the tests use the first."""

    def __init__(self, rig, program, servers, **settings):
        self.port, self.stats_port = rig.port(), rig.port()
        config = rig.folder / f"{self.port.number}.yml"
        config.write_text(
            pool_text("alpha", self.port, servers, **settings)
            + pool_text("beta", rig.port(), servers[:1])
        )
        # Waiting on the stats port leaves the counts of clients alone.
        self.process = rig.process([program, *flags_for(config, self.stats_port)], self.stats_port)
        wait_until(lambda: self.stats()["alpha"], "the stats")

    def stats(self):
        return read_stats(self.stats_port)

    def await_counts(self, server=None, **counts):
        def now():
            pool = self.stats()["alpha"]
            return {name: (pool[server.name] if server else pool)[name] for name in counts}

        try:
            wait_until(lambda: now() == counts, "the counts")
        except TimeoutError:
            assert now() == counts


@pytest.fixture(autouse=True)
def one_thread(monkeypatch):
    """As twemproxy has, so that both open as many connections."""
    monkeypatch.setenv("KEYWAY_THREADS", "1")


def test_the_fields_are_those_of_twemproxy(rig, nutcracker, fleet):
    theirs, ours = (Proxy(rig, each, fleet).stats() for each in (REAL_NUTCRACKER, nutcracker))
    assert shape_of(ours) == shape_of(theirs)
    assert (ours["service"], ours["source"]) == (theirs["service"], theirs["source"])
    assert ours["version"].startswith(theirs["version"] + "-keyway-")
    assert abs(ours["timestamp"] - time.time()) < 60 and 0 <= ours["uptime"] < 60


def test_clients_and_traffic_are_counted(rig, program):
    (server,) = rig.fleet(1)
    proxy = Proxy(rig, program, [server])
    with Client(proxy.port) as client, Client(proxy.port) as rude:
        assert client.set("key", "value") == "STORED" and rude.get("key") == "value"
        assert set(client.pipeline(["delete absent"] * 3)) == {"NOT_FOUND"}
        proxy.await_counts(client_connections=2, client_eof=0, client_err=0, fragments=0)
        sent = "set key 0 0 5\r\nvalue\r\nget key\r\n" + "delete absent\r\n" * 3
        received = "STORED\r\nVALUE key 0 5\r\nvalue\r\nEND\r\n" + "NOT_FOUND\r\n" * 3
        proxy.await_counts(server, requests=5, responses=5, server_connections=1)
        proxy.await_counts(server, request_bytes=len(sent), response_bytes=len(received))
        assert proxy.stats()["total_connections"] >= proxy.stats()["curr_connections"] >= 3
        rude.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, bytes([1, 0, 0, 0, 0, 0, 0, 0]))
    proxy.await_counts(client_connections=0, client_eof=1, client_err=1)
    assert proxy.stats()["beta"]["client_eof"] == 0


def test_a_hung_server_shows_in_the_queue_and_then_as_a_time_out(rig, program):
    (server,) = rig.fleet(1)
    proxy = Proxy(rig, program, [server], timeout=4000, server_failure_limit=100)
    with Client(proxy.port) as client:
        assert client.set("key", "value") == "STORED"
        server.freeze()
        client.send("delete key")
        proxy.await_counts(server, out_queue=1, in_queue=0, in_queue_bytes=0)
        assert proxy.stats()["alpha"][server.name]["out_queue_bytes"] >= len("key")
        assert client.read_line().startswith("SERVER_ERROR")
    proxy.await_counts(server, server_timedout=1, out_queue=0, out_queue_bytes=0)
    proxy.await_counts(forward_error=1)


def test_a_dead_server_is_counted_as_ejected(rig, program):
    victim, other = rig.fleet(2)
    settings = {"auto_eject_hosts": "true", "server_failure_limit": 2, "preconnect": "true"}
    proxy = Proxy(rig, program, [victim, other], **settings)
    proxy.await_counts(victim, server_connections=1, server_ejected_at=0)
    began = time.time()
    victim.kill()
    proxy.await_counts(victim, server_eof=1, server_connections=0)
    with Client(proxy.port) as client:
        for number in range(50):
            client.call(f"delete {number}:key")
    proxy.await_counts(server_ejects=1)
    stats = proxy.stats()["alpha"]
    assert began - 1 < stats[victim.name]["server_ejected_at"] / 1e6 < time.time() + 1
    assert stats[other.name]["server_ejected_at"] == 0


def test_errors_go_on_being_counted_while_a_server_is_dead(rig, program):
    (server,) = rig.fleet(1)
    server.kill()
    proxy = Proxy(rig, program, [server])
    client = rig.enter_context(Client(proxy.port))

    def errors():
        assert client.call("delete key").startswith("SERVER_ERROR")
        return proxy.stats()["alpha"][server.name]["server_err"]

    wait_until(lambda: errors() > 6, "the count to rise")


def test_a_large_fleets_stats_arrive_whole_beside_readers_that_stall(rig, nutcracker):
    port, stats = rig.port(), rig.port()
    config = rig.folder / "large.yml"
    servers = "".join(f"    - /absent/{number}:1 {number:0250}\n" for number in range(1000))
    config.write_text(pool_text("alpha", port, []) + servers)
    rig.process([nutcracker, *flags_for(config, stats)], stats)
    for _ in range(20):
        rig.enter_context(closing(connect(stats)))
    assert len(read_stats(stats, b"GET / HTTP/1.0\r\n\r\n")["alpha"]) == 1000 + 6
