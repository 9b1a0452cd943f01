"""What the clients do."""

from dataclasses import asdict, dataclass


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

    def arguments(self) -> list[str]:
        return [f"--{name.replace('_', '-')}={value}" for name, value in asdict(self).items()]


@dataclass(frozen=True)
class Workload:
    name: str
    load: Load
    copies: int = 1


WORKLOADS = [
    Workload("thin", Load(clients=64)),
    Workload("pipelined", Load(clients=16, depth=32)),
    Workload("multiget", Load(clients=16, keys_per_get=100, set_share=0.0)),
    Workload("large", Load(clients=16, value_size=100_000, keys=1_000)),
    Workload("single", Load(clients=1)),
    Workload("replicated", Load(clients=16, depth=32, set_share=0.5), copies=2),
]
