"""Runs value-checking clients while servers are killed, frozen and cut off and the config changes.
Fails on a wrong value, a lost client, or growth in memory or descriptors."""

import argparse
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path
from statistics import median

from harness.footprint import MIB, Footprint
from harness.keyway import Keyway
from harness.memcached import new_memcached
from harness.rig import Rig
from soak.checker import Checker
from soak.faults import Fleet

_CLIENTS = 8
_LEAST_MINUTES_FOR_GROWTH = 2  # A shorter run is all warm-up.
_MOST_GROWTH = {"MiB of buffers": 16, "MiB resident besides": 2, "descriptors": 8}


def _parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    option = parser.add_argument
    option("--minutes", type=float, default=15, help="under 2, growth is not judged (default: 15)")
    option("--consistency", choices=["plain", "versioned"], default="plain")
    option("--seed", type=int, default=1, help="picks the faults (default: 1)")
    option("--keyway", metavar="PATH", help="the binary (default: build/keyway)")
    option("--memcached", metavar="PATH", help="the servers' binary (default: Debian testing's)")
    return parser.parse_args()


def _evictions(keyway: Keyway) -> int:
    """Keyway keeps a running total, which misses what a server did between a call and its death."""
    with keyway.client() as client:
        return int(client.stats().get("evictions", 0))


def _cause_faults(fleet: Fleet, dice: random.Random, seconds: float) -> dict[str, list[float]]:
    """Returns what Keyway held after each."""
    keyway = fleet.deployment.keyway
    footprint = Footprint(keyway)
    samples: dict[str, list[float]] = {name: [] for name in _MOST_GROWTH}
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        with dice.choice(fleet.faults)():
            time.sleep(dice.uniform(0.1, 3))
        time.sleep(dice.uniform(0, 4))
        fleet.forget_traffic()
        _evictions(keyway)
        # Two threads' free lists may keep 16 MiB for as long as traffic never pauses.
        buffers = keyway.metric("keyway_buffer_bytes")
        samples["MiB of buffers"].append(buffers / MIB)
        samples["MiB resident besides"].append((footprint.resident() - buffers) / MIB)
        samples["descriptors"].append(footprint.descriptors())
    return samples


def _growth(name: str, samples: list[float]) -> list[str]:
    """The first quarter is the warm-up."""
    count = len(samples)
    quarters = [median(samples[count * n // 4:count * (n + 1) // 4]) for n in range(4)]
    print(f"{name}, median by quarter: {', '.join(f'{each:.1f}' for each in quarters)}")
    return [f"{name} grew"] if quarters[3] - quarters[1] > _MOST_GROWTH[name] else []


def main() -> None:
    options = _parse_options()
    dice, stopping = random.Random(options.seed), threading.Event()
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder), options.keyway, 2) as rig:
        fleet = Fleet(rig, options.consistency, dice, options.memcached or new_memcached())
        keyway = fleet.deployment.keyway
        checkers = [Checker(rig.client(keyway), number, stopping) for number in range(_CLIENTS)]
        for checker in checkers:
            checker.start()
        try:
            samples = _cause_faults(fleet, dice, 60 * options.minutes)
        finally:
            stopping.set()
            for checker in checkers:
                checker.join()
        evictions = _evictions(keyway)

    counts = sum((checker.counts for checker in checkers), Counter[str]())
    print(f"{len(samples['descriptors'])} faults, {counts['requests']:,} requests,"
          f" {counts['hits']:,} values checked, {counts['errors']:,} errors,"
          f" at least {evictions:,} evictions")
    problems = [problem for checker in checkers for problem in checker.problems]
    problems += [] if counts["hits"] else ["no value was ever read"]
    problems += [] if evictions else ["no server evicted anything"]
    if options.minutes >= _LEAST_MINUTES_FOR_GROWTH:
        for name, values in samples.items():
            problems += _growth(name, values)
    if problems:
        sys.exit("\n".join([f"{len(problems)} problems:", *problems[:20]]))


if __name__ == "__main__":
    main()
