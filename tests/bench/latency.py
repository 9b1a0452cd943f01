"""Latency against load: an open loop at rising shares of the best peer's capacity."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count, takewhile

from bench.contenders import Contender, Role
from bench.report import Results, medians
from bench.workloads import Workload

P99_TARGET_US = 2_000
# Every contender is measured at these. Beyond them, a contender stops once it misses the target.
_USUAL_PERCENTS = (25, 50, 75)
_FIRST_HIGH_PERCENT, _STEP = 90, 10

Measure = Callable[[Sequence[Contender], Workload], Results]


@dataclass(frozen=True)
class Step:
    workload: Workload
    results: Results

    def is_held_by(self, contender: Contender) -> bool:
        rounds = self.results.get(contender)
        return rounds is not None and medians(rounds).p99_us < P99_TARGET_US


def capacity(closed_loop: Results) -> float:
    """The best peer's requests a second, or without peers the best contender's."""
    peers = [each for each in closed_loop if each.role is Role.PEER] or list(closed_loop)
    return max(medians(closed_loop[each]).per_second for each in peers)


def climb(
    measure: Measure, contenders: Sequence[Contender], workload: Workload, full_rate: float
) -> Iterator[Step]:
    """Ends, since no contender holds the target above the rate that the generator can make."""
    for percent in chain(_USUAL_PERCENTS, count(_FIRST_HIGH_PERCENT, _STEP)):
        rate = round(full_rate * percent / 100)
        paced = replace(
            workload, name=f"{percent}%: {rate:,} a second", load=replace(workload.load, rate=rate)
        )
        step = Step(paced, measure(contenders, paced))
        yield step
        if percent >= _USUAL_PERCENTS[-1]:
            contenders = [each for each in contenders if step.is_held_by(each)]
        if not contenders:
            return


def highest_rate(steps: Sequence[Step], contender: Contender) -> float:
    """Of the steps up to the first at which the contender missed the target; 0 if none."""
    held = takewhile(lambda step: step.is_held_by(contender), steps)
    return max((step.workload.load.rate for step in held), default=0)
