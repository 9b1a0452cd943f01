"""A value over the servers' item limit."""

from bench.faults.figures import NOT_APPLICABLE, Figures
from bench.faults.proxies import Tuning, Unsupported
from bench.faults.trial import SERVERS, Trial
from bench.faults.values import read_or_miss, store
from harness.client import ErrorReply

_KEY, _SIZE = [0], 5_000_000


class _Refused(Exception):
    pass


def run(trial: Trial) -> Figures:
    try:
        before, after = zip(*(_read_around_kill(trial, victim) for victim in range(SERVERS)))
        cells = [_cell(before), _cell(after)]
    except _Refused:
        cells = ["refused", NOT_APPLICABLE]
    except Unsupported:
        cells = [NOT_APPLICABLE] * 2
    names = ["Stored and read back", "Read back with each server killed in turn"]
    return Figures(f"A value of {_SIZE / 1e6:g} MB", dict(zip(names, cells)))


def _read_around_kill(trial: Trial, victim: int) -> tuple[bool, bool]:
    with trial.servers() as (rig, fleet):
        proxy = trial.start(rig, fleet, Tuning.CHUNKS)
        try:
            store(rig.client(proxy), _KEY, _SIZE)
        except (ErrorReply, ConnectionError) as error:
            raise _Refused from error
        before = read_or_miss(rig.client(proxy), _KEY, _SIZE)
        fleet[victim].kill()
        return bool(before), bool(read_or_miss(rig.client(proxy), _KEY, _SIZE))


def _cell(hits: tuple[bool, ...]) -> str:
    return "whole" if all(hits) else f"failed {hits.count(False)} times in {len(hits)}"
