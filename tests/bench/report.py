"""One workload's figures as a table."""

from collections.abc import Sequence
from dataclasses import astuple
from operator import attrgetter
from statistics import median

from bench.contenders import Contender, Role
from bench.measure import Figures, Results
from bench.workloads import Workload

_HEADINGS = (
    "CPU us/req", "spread", "servers' us", "req/s", "p50 us", "p99 us",
    "CPU ratio", "p50 ratio", "p99 ratio",
)
_COMPARED = ("cpu_us", "p50_us", "p99_us")


def medians(rounds: Sequence[Figures]) -> Figures:
    return Figures(*(median(column) for column in zip(*map(astuple, rounds))))


def _cpu_spread(rounds: Sequence[Figures]) -> float:
    times = sorted(figures.cpu_us for figures in rounds)
    quarter = len(times) // 4
    return (times[-1 - quarter] - times[quarter]) / median(times)


def _ratio(peer: Sequence[Figures], keyway: Sequence[Figures], figure: str) -> float:
    """Round by round, since the machine's speed drifts by more than the contenders differ."""
    of = attrgetter(figure)
    return median(float(of(theirs) / of(ours)) for theirs, ours in zip(peer, keyway))


def _label(contender: Contender, workload: Workload) -> str:
    has_fewer_copies = workload.copies > 1 and not contender.can_replicate
    return f"{contender.name} (1 copy only)" if has_fewer_copies else contender.name


def _cells(rounds: Sequence[Figures], peers: Sequence[Sequence[Figures]]) -> list[str]:
    figures = medians(rounds)
    return [
        f"{figures.cpu_us:.2f}",
        f"{_cpu_spread(rounds):.0%}",
        f"{figures.server_cpu_us:.2f}",
        f"{figures.per_second:,.0f}",
        f"{figures.p50_us:,.0f}",
        f"{figures.p99_us:,.0f}",
        *(f"{min(_ratio(peer, rounds, figure) for peer in peers):.2f}"
          for figure in _COMPARED if peers),
    ]


def table(workload: Workload, results: Results) -> str:
    peers = [rounds for contender, rounds in results.items() if contender.role is Role.PEER]
    rows: list[tuple[str, Sequence[str]]] = [(workload.name, _HEADINGS)]
    for contender, rounds in results.items():
        rivals = peers if contender.role is Role.KEYWAY else []
        rows.append((f"  {_label(contender, workload)}", _cells(rounds, rivals)))

    width = max(30, *(len(label) for label, _ in rows))
    lines = (label.ljust(width) + "".join(f"{cell:>12}" for cell in cells) for label, cells in rows)
    return "\n".join(line.rstrip() for line in lines)
