"""Latency against load: an open loop at rising shares of the best peer's capacity."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from statistics import median

from bench.contenders import Contender, Role
from bench.measure import Figures, Results, Round, by_contender
from bench.report import medians
from bench.workloads import Load

P99_TARGET_US = 2_000
# The servers' LRU threads would compete with the generator for its core, and so would the thread
# that grows a hash table a second after the keys have been stored.
QUIET_SERVERS = ("-o", "no_lru_maintainer,no_lru_crawler,hashpower=18")
_PERCENTS = (25, 50, 75, 85, 95, 105, 115)


@dataclass(frozen=True)
class Step:
    percent: int
    rate: float  # The median of the rounds' rates.
    results: Results

    def is_held_by(self, contender: Contender) -> bool:
        return medians(self.results[contender]).p99_us < P99_TARGET_US


def _capacity(closed_loop: Mapping[Contender, Figures]) -> float:
    """The best peer's requests a second, or without peers the best contender's."""
    peers = [each for each in closed_loop if each.role is Role.PEER] or list(closed_loop)
    return max(closed_loop[each].per_second for each in peers)


def climb(rounds: Iterable[Round], load: Load) -> tuple[Results, list[Step]]:
    """Returns the closed loop's results too.

    Each round measures the capacity anew and then takes every step, since a shared machine's speed
    can halve from one minute to the next.
    """
    closed_loops = []
    open_loops: dict[int, list[Mapping[Contender, Figures]]] = {each: [] for each in _PERCENTS}
    for take_turns in rounds:
        closed_loops.append(take_turns(load))
        for percent, figures in open_loops.items():
            rate = _capacity(closed_loops[-1]) * percent / 100
            figures.append(take_turns(replace(load, rate=rate)))

    capacity = median(map(_capacity, closed_loops))
    return by_contender(closed_loops), [
        Step(percent, capacity * percent / 100, by_contender(figures))
        for percent, figures in open_loops.items()
    ]


def highest_rate(steps: Sequence[Step], contender: Contender) -> float:
    """Of the steps up to the first at which the contender missed the target; 0 if none."""
    held = takewhile(lambda step: step.is_held_by(contender), steps)
    return max((step.rate for step in held), default=0)
