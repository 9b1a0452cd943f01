"""One workload's figures as a table."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple
from statistics import median

from bench.contenders import Contender, Role
from bench.measure import Figures
from bench.workloads import Workload

Results = Mapping[Contender, Sequence[Figures]]

_HEADINGS = ("CPU us/req", "spread", "servers' us", "req/s", "p50 us", "p99 us", "peer/Keyway")


def medians(rounds: Sequence[Figures]) -> Figures:
    return Figures(*(median(column) for column in zip(*map(astuple, rounds))))


def _cpu_spread(rounds: Sequence[Figures]) -> float:
    times = [figures.cpu_us for figures in rounds]
    return (max(times) - min(times)) / median(times)


def _label(contender: Contender, workload: Workload) -> str:
    has_fewer_copies = workload.copies > 1 and not contender.can_replicate
    return f"{contender.name} (1 copy only)" if has_fewer_copies else contender.name


def _cells(rounds: Sequence[Figures], peer_cpu: float | None) -> list[str]:
    figures = medians(rounds)
    return [
        f"{figures.cpu_us:.2f}",
        f"{_cpu_spread(rounds):.0%}",
        f"{figures.server_cpu_us:.2f}",
        f"{figures.per_second:,.0f}",
        f"{figures.p50_us:,.0f}",
        f"{figures.p99_us:,.0f}",
        "" if peer_cpu is None else f"{peer_cpu / figures.cpu_us:.2f}",
    ]


def table(workload: Workload, results: Results) -> str:
    peers = [rounds for contender, rounds in results.items() if contender.role is Role.PEER]
    best_peer_cpu = min((medians(rounds).cpu_us for rounds in peers), default=None)

    rows: list[tuple[str, Sequence[str]]] = [(workload.name, _HEADINGS)]
    for contender, rounds in results.items():
        peer_cpu = best_peer_cpu if contender.role is Role.KEYWAY else None
        rows.append((f"  {_label(contender, workload)}", _cells(rounds, peer_cpu)))

    width = max(30, *(len(label) for label, _ in rows))
    lines = (label.ljust(width) + "".join(f"{cell:>13}" for cell in cells) for label, cells in rows)
    return "\n".join(line.rstrip() for line in lines)
