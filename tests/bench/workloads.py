"""What the clients do, and to what fleet."""

from dataclasses import asdict, dataclass, replace


@dataclass(frozen=True)
class Load:
    """Each field is the load generator's option of the same name."""

    clients: int
    depth: int = 1
    rate: float = 0.0
    reconnects: bool = False
    keys_per_get: int = 1
    key_size: int = 14
    value_size: int = 100
    keys: int = 100_000
    set_share: float = 0.1
    add_share: float = 0.0
    delete_share: float = 0.0
    incr_share: float = 0.0
    cas_share: float = 0.0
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
    timeout: str = "500ms"
    server_options: tuple[str, ...] = ()


_THIN = Load(clients=64)
_PIPELINED = Load(clients=16, depth=32)
_MULTIGET = Load(clients=16, keys_per_get=100, set_share=0.0)

WORKLOADS = [
    Workload("pipelined", _PIPELINED),
    Workload("multiget", _MULTIGET),
    Workload("meta", replace(_PIPELINED, protocol="meta")),
    Workload("replicated", replace(_PIPELINED, set_share=0.5), copies=2),
    Workload("counters", replace(_PIPELINED, incr_share=0.3), copies=2),
    Workload("40-servers", _PIPELINED, servers=40),
    Workload("thin", _THIN),
    # Here and in cluster 37, more keys would not fit into the servers.
    Workload("large", Load(clients=16, value_size=100_000, keys=1_000)),
    Workload("single", Load(clients=1)),
]

# From the statistics that Twitter published with its cache traces of March 2020
# (github.com/twitter/cache-trace, stat/2020Mar.md).
_CLUSTERS = {
    52: replace(_THIN, key_size=20, value_size=273, zipf=1.21,
                set_share=0.0, add_share=0.04, cas_share=0.04),
    12: replace(_THIN, key_size=44, value_size=1_030, zipf=0.30, set_share=0.8),
    14: replace(_THIN, key_size=96, value_size=414, zipf=1.30, set_share=0.13, delete_share=0.22),
    23: replace(_THIN, key_size=35, value_size=224, zipf=0.27,
                set_share=0.31, incr_share=0.3, delete_share=0.02),
    37: replace(_THIN, key_size=72, value_size=20_134, zipf=0.43, set_share=0.37, keys=5_000),
}

TRAFFIC = [
    *(
        Workload(f"cluster{number}{suffix}", load, copies=copies)
        for number, load in _CLUSTERS.items()
        for suffix, copies in (("", 1), ("-2-copies", 2))
    ),
    Workload("reconnecting", replace(_THIN, reconnects=True)),
]

# Each changes one thing about a workload above, or about another variation.
VARIATIONS = [
    Workload("millions", replace(_PIPELINED, keys=2_000_000)),
    Workload("zipf", replace(_PIPELINED, zipf=1.0)),
    Workload("2-copies", _PIPELINED, copies=2),
    Workload("2-copies-cold", _PIPELINED, copies=2, keep_warm=False),
    Workload("misses", replace(_PIPELINED, miss_share=0.5), copies=2),
    Workload("versioned", _PIPELINED, copies=2, consistency="versioned"),
    Workload("binary", replace(_PIPELINED, protocol="binary")),
    Workload("tls", replace(_PIPELINED, tls=True)),
    # So many servers on one core take over 500 ms for their first requests. The peers wait longer.
    Workload("400-servers", _PIPELINED, servers=400, timeout="3s"),
    Workload("2-threads", _PIPELINED, threads=2),
    Workload("unpaced", _THIN, pacing=False),
    *(
        Workload(f"{count}-keys", replace(_MULTIGET, clients=4, keys_per_get=count))
        for count in (1_000, 10_000)
    ),
]

BY_NAME = {workload.name: workload for workload in WORKLOADS + TRAFFIC + VARIATIONS}
