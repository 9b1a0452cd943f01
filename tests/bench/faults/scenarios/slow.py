"""One server answers late. Figures count from the moment that it begins to."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from bench.faults.figures import Figures, if_supported, milliseconds, p99, with_failures
from bench.faults.late_relay import LateRelay
from bench.faults.paced import Kind, PacedLoad, Sample
from bench.faults.proxies import Tuning
from bench.faults.requests import UNUSED, Get, Set
from bench.faults.trial import Trial
from bench.faults.values import read_or_miss
from harness.process import Process

_DELAY, _SECONDS = 0.1, 4.0
_PER_SECOND, _MULTI_GETS_PER_SECOND = 500, 200
_KEYS_PER_MULTI_GET = 100


def run(trial: Trial) -> Figures:
    return Figures(f"One server answers {milliseconds(_DELAY)} late", {
        "p99 of gets": _gets(trial, 1, _PER_SECOND),
        f"p99 of gets of {_KEYS_PER_MULTI_GET} keys":
            _gets(trial, _KEYS_PER_MULTI_GET, _MULTI_GETS_PER_SECOND),
        "p99 of sets": _sets(trial, Tuning.NONE),
        "p99 of sets that wait for one copy":
            if_supported(lambda: _sets(trial, Tuning.FIRST_WRITE)),
    })


@contextmanager
def _slowed(
    trial: Trial, tuning: Tuning, next_request: Callable[[], Kind], per_second: int
) -> Iterator[tuple[Process, list[Sample[Kind]]]]:
    with trial.servers() as (rig, (victim, *healthy)):
        relay = LateRelay(rig, victim, _DELAY)
        proxy = trial.start(rig, [relay, *healthy], tuning)
        with PacedLoad(proxy, next_request, per_second) as load:
            time.sleep(trial.warm_up)
            began = time.monotonic()
            relay.slow_down()
            time.sleep(trial.scaled(_SECONDS))
        yield proxy, load.since(began)


def _gets(trial: Trial, keys: int, per_second: int) -> str:
    with _slowed(trial, Tuning.PROMPT_READS, partial(Get.of_any, keys), per_second) as (_, gets):
        return _cell(gets, failed=sum(not each.succeeded for each in gets))


def _sets(trial: Trial, tuning: Tuning) -> str:
    # Each set has a new key, so that reading it back shows whether that very set took effect.
    numbers = iter(UNUSED)
    with _slowed(trial, tuning, lambda: Set(next(numbers)), _PER_SECOND) as (proxy, sets):
        with proxy.client() as client:
            found = read_or_miss(client, [each.request.number for each in sets if each.succeeded])
        return _cell(sets, failed=len(sets) - len(found))


def _cell(samples: list[Sample[Kind]], failed: int) -> str:
    return with_failures(milliseconds(p99(each.seconds for each in samples)), failed, len(samples))
