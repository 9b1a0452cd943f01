"""Starts the parts of an experiment, and stops them in reverse order."""

import json
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from harness.client import Client
from harness.footprint import Footprint
from harness.keyway import Keyway, Server
from harness.memcached import MEMCACHED, Memcached
from harness.ports import LOOPBACK, Port
from harness.process import DIES_WITH_PARENT, Process
from harness.relay import Relay
from harness.twemproxy import Twemproxy
from harness.udp import udp_port
from harness.waiting import wait_until

# Health settings for tests that go through outages without being about how long they last.
QUICK_HEALTH = {"interval": "100ms", "settle": "300ms"}


def entry(server: Server, **fields: object) -> dict[str, object]:
    """A server as it appears in a config file."""
    return {"address": str(server.port), "name": server.name, **fields}


class Rig(ExitStack):
    def __init__(self, folder: Path, binary: str = "keyway", threads: int = 1) -> None:
        super().__init__()
        self.folder = folder
        self.binary = binary
        self.threads = threads
        self.daemons: list[Keyway] = []
        # How far each Keyway may grow, unless it has a sanitizer, for which no cap leaves room.
        self.memory_cap: int | None = None
        # The `hedge` of a `plain` pool with several copies, unless the pool names one.
        self.hedge: str | None = None

    def port(self, host: str = LOOPBACK) -> Port:
        return self.enter_context(closing(Port(host)))

    def udp_port(self) -> Port:
        return self.enter_context(closing(udp_port()))

    def client(self, process: Process) -> Client:
        return self.enter_context(process.client())

    def client_per_thread(self, keyway: Keyway) -> list[Client]:
        """Keyway gives a new client to the thread that has the fewest, so call this first."""
        return [self.client(keyway) for _ in range(self.threads)]

    def process(self, command: Sequence[str], port: Port, cpu: int | None = None) -> Process:
        process = Process(command, port, self.folder, cpu)
        self.callback(process.kill)
        return process

    def memcached(
        self, name: str, host: str = LOOPBACK, cpu: int | None = None,
        options: Sequence[str] = (), binary: str = MEMCACHED,
    ) -> Memcached:
        server = Memcached(name, self.port(host), self.folder, cpu, options, binary)
        self.callback(server.kill)
        return server

    def unix_memcached(self, path: Path) -> None:
        command = [*DIES_WITH_PARENT, MEMCACHED, "--user=root", "-s", str(path)]
        self.callback(self.enter_context(subprocess.Popen(command)).kill)
        wait_until(path.exists, "memcached's socket")

    def fleet(
        self, size: int = 4, cpu: int | None = None, options: Sequence[str] = (),
        binary: str = MEMCACHED,
    ) -> list[Memcached]:
        names = (f"cache{number}" for number in range(size))
        return [self.memcached(name, cpu=cpu, options=options, binary=binary) for name in names]

    def relays(self, servers: Iterable[Server]) -> list[Relay]:
        return [self.enter_context(closing(Relay(server, self.port()))) for server in servers]

    def twemproxy(self, servers: Sequence[str], cpu: int | None = None) -> Twemproxy:
        proxy = Twemproxy(servers, self.port(), self.port(), self.folder, cpu)
        self.callback(proxy.kill)
        return proxy

    def keyway(
        self,
        servers: Iterable[Server | Mapping[str, object]],
        *,
        settings: Mapping[str, object] | None = None,
        port: Port | None = None,
        cpu: int | None = None,
        ready: bool = True,
        **pool: object,
    ) -> Keyway:
        """Starts Keyway with one pool, `main`. `settings` go at the top of the file."""
        port = port or self.port()
        admin = self.port()
        pool["servers"] = [each if isinstance(each, Mapping) else entry(each) for each in servers]
        if self.hedge and pool.get("replicas", 1) != 1 and pool.get("consistency") != "versioned":
            pool.setdefault("hedge", self.hedge)
        config = {
            "listen": str(port),
            "admin": str(admin),
            "threads": self.threads,
            "pools": {"main": pool},
            **(settings or {}),
        }
        path = self.folder / f"keyway-{port.number}.yaml"
        path.write_text(json.dumps(config, indent=2))  # JSON is YAML.
        keyway = self.keyway_with_arguments(["--config", str(path)], port, admin, cpu)
        if ready:
            wait_until(keyway.is_ready, "keyway to be ready")
        return keyway

    def keyway_with_arguments(
        self, arguments: Sequence[str], port: Port, admin: Port, cpu: int | None = None
    ) -> Keyway:
        return self.adopt(Keyway([self.binary, *arguments], port, admin, self.folder, cpu))

    def adopt(self, keyway: Keyway) -> Keyway:
        """Puts it under the memory cap, and stops it with the rest."""
        self.callback(keyway.stop)
        self.daemons.append(keyway)
        footprint = Footprint(keyway)
        if self.memory_cap and not footprint.is_sanitized():
            footprint.cap_growth(self.memory_cap)
        return keyway
