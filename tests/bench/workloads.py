"""What the clients do, and to what fleet."""

from dataclasses import asdict, dataclass, replace


@dataclass(frozen=True)
class Load:
    """Each field is the load generator's option of the same name."""

    clients: int
    depth: int = 1
    keys_per_get: int = 1
    value_size: int = 100
    keys: int = 10_000
    set_share: float = 0.1
    miss_share: float = 0.0
    zipf: float = 0.0
    protocol: str = "text"
    tls: bool = False

    def arguments(self) -> list[str]:
        return [f"--{name.replace('_', '-')}={value}" for name, value in asdict(self).items()]


@dataclass(frozen=True)
class Workload:
    name: str
    load: Load
    copies: int = 1
    servers: int = 4
    threads: int = 1
    consistency: str = "plain"
    pacing: bool = True
    keep_warm: bool = True


_THIN = Load(clients=64)
_PIPELINED = Load(clients=16, depth=32)
_MULTIGET = Load(clients=16, keys_per_get=100, set_share=0.0)
_REPLICATED = replace(_PIPELINED, set_share=0.5)
_MANY_KEYS = replace(_PIPELINED, keys=500_000)

WORKLOADS = [
    Workload("thin", _THIN),
    Workload("pipelined", _PIPELINED),
    Workload("multiget", _MULTIGET),
    Workload("large", Load(clients=16, value_size=100_000, keys=1_000)),
    Workload("single", Load(clients=1)),
    Workload("replicated", _REPLICATED, copies=2),
]

# Each changes one thing about a workload above, or about another variation.
VARIATIONS = [
    Workload("zipf", replace(_PIPELINED, zipf=1.0)),
    Workload("2-copies", _PIPELINED, copies=2),
    Workload("many-keys", _MANY_KEYS, copies=2),
    Workload("many-keys-cold", _MANY_KEYS, copies=2, keep_warm=False),
    Workload("replicated-cold", _REPLICATED, copies=2, keep_warm=False),
    Workload("misses", replace(_PIPELINED, miss_share=0.5), copies=2),
    Workload("versioned", _PIPELINED, copies=2, consistency="versioned"),
    Workload("meta", replace(_PIPELINED, protocol="meta")),
    Workload("binary", replace(_PIPELINED, protocol="binary")),
    Workload("tls", replace(_PIPELINED, tls=True)),
    Workload("40-servers", _PIPELINED, servers=40),
    Workload("400-servers", _PIPELINED, servers=400),
    Workload("2-threads", _PIPELINED, threads=2),
    Workload("unpaced", _THIN, pacing=False),
    *(
        Workload(f"{count}-keys", replace(_MULTIGET, clients=4, keys=100_000, keys_per_get=count))
        for count in (100, 1_000, 10_000)
    ),
]
