"""One process takes over from another, and no attempt to connect fails."""

import os
import signal
import socket
import subprocess
import threading

import pytest

from harness.client import Client, connect, connect_unix
from harness.deployment import Deployment, pool
from harness.process import DIES_WITH_PARENT
from harness.waiting import PATIENCE, wait_until

pytestmark = [pytest.mark.threaded, pytest.mark.any_release]


class Callers:
    """Make a new connection for each request, for as long as the `with` block lasts."""

    def __init__(self, dial):
        self.served = 0
        self.failures = []
        self._dial = dial
        self._stopping = threading.Event()
        self._threads = [threading.Thread(target=self._call) for _ in range(3)]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        for thread in self._threads:
            thread.join()

    def carry_on(self):
        goal = self.served + 100
        wait_until(lambda: self.served >= goal or self.failures, "more connections")

    def _call(self):
        # The pause keeps closed connections from using up the machine's ports.
        while not self._stopping.wait(0.001):
            try:
                with Client(self._dial()) as client:
                    client.fill({"key": "value"})
                self.served += 1
            except OSError as error:
                self.failures.append(repr(error))


def test_a_new_process_shares_the_ports_while_the_old_one_drains(rig, fleet):
    port, path = rig.port(), rig.folder / "s"
    settings = {"listen": [str(port), f"unix:{path}"], "reuse_port": True}
    old = Deployment(rig, pool(fleet), port, **settings).start()
    with Callers(lambda: connect(port)) as by_port, Callers(lambda: connect_unix(path)) as by_path:
        for _ in range(3):
            new = Deployment(rig, pool(fleet), port, **settings).start()
            by_port.carry_on()
            old.keyway.stop()
            by_port.carry_on()
            by_path.carry_on()
            old = new
    assert by_port.failures == by_path.failures == []


def test_a_new_process_that_cannot_start_leaves_the_old_ones_socket_file(rig, fleet):
    port, path, busy = rig.port(), rig.folder / "s", rig.port()
    settings = {"listen": [str(port), f"unix:{path}"], "reuse_port": True}
    Deployment(rig, pool(fleet), port, **settings).start()
    doomed = Deployment(rig, pool(fleet), port, admin=str(busy), **settings).save()
    with socket.create_server((busy.host, busy.number)):
        assert subprocess.run([rig.binary, "-c", doomed], timeout=PATIENCE).returncode == 1
    with Client(connect_unix(path)) as client:
        assert client.set("key", "value") == "STORED"
    assert [each.name for each in rig.folder.iterdir() if each.is_socket()] == ["s"]


@pytest.mark.parametrize("abstract", [False, True], ids=["path", "abstract"])
def test_a_service_managers_socket_holds_connections_over_a_restart(rig, fleet, abstract):
    site = Deployment(rig, pool(fleet))
    site.save()
    listener = rig.enter_context(socket.create_server((site.port.host, site.port.number)))
    manager = rig.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    manager.settimeout(PATIENCE)
    name = str(site.folder / "n")
    manager.bind("\0" + name if abstract else name)

    def activate():
        script = 'LISTEN_PID=$$ LISTEN_FDS=1 exec "$@" 3<&0 </dev/null'
        command = [*DIES_WITH_PARENT, "sh", "-c", script, "sh"]
        environment = {**os.environ, "NOTIFY_SOCKET": "@" + name if abstract else name}
        process = subprocess.Popen(
            [*command, rig.binary, "-c", site.path], stdin=listener, env=environment
        )
        rig.callback(process.wait)
        rig.callback(process.kill)
        assert manager.recv(100) == b"READY=1"
        assert site.admin.is_listening()
        return process

    def stop(process):
        process.send_signal(signal.SIGTERM)
        assert manager.recv(100) == b"STOPPING=1"
        assert process.wait(PATIENCE) == 0

    with Callers(lambda: connect(site.port)) as callers:
        first = activate()
        callers.carry_on()
        stop(first)
        second = activate()
        callers.carry_on()
    stop(second)
    assert callers.failures == []
