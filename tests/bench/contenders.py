"""What stands between the clients and the servers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from enum import Enum, auto

from bench.workloads import Workload
from harness.guarded import issue
from harness.keyway import Server
from harness.memcached import Memcached, memcached_command
from harness.process import Process
from harness.rig import Rig

Fleet = Sequence[Memcached]


class Role(Enum):
    KEYWAY = auto()
    PEER = auto()
    REFERENCE = auto()


@dataclass(frozen=True)
class Contender(ABC):
    name: str
    binary: str = ""

    role = Role.PEER
    can_replicate = True
    protocols = frozenset({"text", "meta", "binary"})

    def can_run(self, workload: Workload) -> bool:
        """Only Keyway is set up for TLS, versions and more than one thread."""
        is_basic = workload.threads == 1 and workload.consistency == "plain"
        return is_basic and not workload.load.tls and workload.load.protocol in self.protocols

    @abstractmethod
    def start(self, rig: Rig, fleet: Fleet, workload: Workload, cpu: int | None) -> Process:
        pass


class Keyway(Contender):
    role = Role.KEYWAY

    def can_run(self, workload: Workload) -> bool:
        return True

    def start(self, rig: Rig, fleet: Fleet, workload: Workload, cpu: int | None) -> Process:
        rig.binary, rig.threads = self.binary, workload.threads
        port = rig.port()
        listener: dict[str, object] = {"address": str(port)}
        if workload.load.tls:
            listener["tls"] = asdict(issue(rig.folder, "bench"))
        settings = {"listen": listener, "pacing": workload.pacing}
        return rig.keyway(fleet, settings=settings, port=port, cpu=cpu,
                          replicas=workload.copies, consistency=workload.consistency,
                          timeout=workload.timeout,
                          **({} if workload.keep_warm else {"keep_warm": False}))


class Twemproxy(Contender):
    can_replicate = False
    protocols = frozenset({"text"})

    def start(self, rig: Rig, fleet: Fleet, workload: Workload, cpu: int | None) -> Process:
        return rig.twemproxy([f"{server.port}:1 {server.name}" for server in fleet], cpu=cpu)


class MemcachedProxy(Contender):
    """It replicates across pools, so the fleet is dealt into one pool for each copy."""

    protocols = frozenset({"text", "meta"})

    def start(self, rig: Rig, fleet: Fleet, workload: Workload, cpu: int | None) -> Process:
        copies = workload.copies
        if copies == 1:
            routes = 'routes{ default = route_direct{ child = "copy0" } }'
        else:
            children = f"children = {_lua_list([f'copy{index}' for index in range(copies)])}"
            read = f"route_failover{{ {children}, miss = true }}"
            routes = (
                f"routes{{ cmap = {{ [mcp.CMD_GET] = {read}, [mcp.CMD_GETS] = {read} }},"
                f" default = route_allsync{{ {children} }} }}"
            )
        return self.start_with(rig, fleet, copies, routes, cpu)

    def start_with(
        self, rig: Rig, fleet: Sequence[Server], copies: int, routes: str, cpu: int | None
    ) -> Process:
        """`routes` is Lua, in which the pools are named `copy0`, `copy1` and so on."""
        pools = {f"copy{index}": fleet[index::copies] for index in range(copies)}
        lines = [
            f"pools{{ {name} = {{ backends = {_lua_list([each.port for each in servers])} }} }}"
            for name, servers in pools.items()
        ]
        config = rig.folder / "routes.lua"
        config.write_text("\n".join([*lines, routes]))

        port = rig.port()
        options = ["-o", f"proxy_config=routelib,proxy_arg={config}"]
        return rig.process(memcached_command(port, self.binary) + options, port, cpu)


class BareMemcached(Contender):
    """No proxy at all: one server in the proxy's place."""

    role = Role.REFERENCE
    can_replicate = False

    def start(self, rig: Rig, fleet: Fleet, workload: Workload, cpu: int | None) -> Process:
        return rig.memcached("bare", cpu=cpu)


def _lua_list(values: Sequence[object]) -> str:
    return "{ " + ", ".join(f'"{value}"' for value in values) + " }"
