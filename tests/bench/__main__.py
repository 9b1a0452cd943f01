"""Measures Keyway beside other memcached proxies."""

import argparse
import sys
from pathlib import Path

from bench.contenders import BareMemcached, Contender, Keyway, MemcachedProxy, Twemproxy
from bench.faults.run import SCENARIOS, run_faults
from bench.measure import LoadFailed, cpus, measure
from bench.plot import plot
from bench.report import table
from bench.workloads import VARIATIONS, WORKLOADS

_CONTENDERS = ["keyway", "twemproxy", "memcached-proxy", "bare"]
# Shorter scenarios may have no request to measure, and longer pauses outlast a client's patience.
_MIN_SCALE, _MAX_SCALE = 0.05, 5


def _parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__, allow_abbrev=False)
    option = parser.add_argument
    six, variations = ([each.name for each in group] for group in (WORKLOADS, VARIATIONS))
    option("--workloads", nargs="+", choices=six + variations, default=six, metavar="NAME",
           help=f"any of: {' '.join(six)} (default: these six), {' '.join(variations)}")
    option("--variations", action="store_const", dest="workloads", const=variations,
           help="run all the workloads but the usual six")
    option("--faults", nargs="*", choices=list(SCENARIOS), metavar="NAME",
           help="in place of the workloads, measure what faults cost clients;"
                f" any of: {' '.join(SCENARIOS)} (default: all)")
    option("--scale", type=float, default=1.0,
           help="with --faults, multiply the length of each scenario (default: 1)")
    option("--contenders", nargs="+", choices=_CONTENDERS, metavar="NAME",
           help=f"any of: {' '.join(_CONTENDERS)} (default: all)")
    option("--seconds", type=float, default=0.3, help="length of one turn (default: 0.3)")
    option("--rounds", type=int, default=24, help="turns per contender (default: 24)")
    option("--keyway", action="append", metavar="PATH",
           help="a Keyway binary; repeat to compare builds (default: build/keyway)")
    option("--memcached-proxy", metavar="PATH",
           help="a memcached built with --enable-proxy (default: Debian testing's)")
    option("--plot", type=Path, metavar="FILE", help="draw CPU per request as an SVG file")
    option("--load", metavar="PATH", help="the load generator (default: build it)")

    options = parser.parse_args()
    if options.seconds <= 0 or options.rounds <= 0:
        parser.error("--seconds and --rounds must be above 0")
    if not _MIN_SCALE <= options.scale <= _MAX_SCALE:
        parser.error(f"--scale must be from {_MIN_SCALE} to {_MAX_SCALE}")
    if options.faults is not None and options.plot:
        parser.error("--plot draws workloads, not --faults")
    return options


def _chosen_contenders(options: argparse.Namespace) -> list[Contender]:
    builds, proxy = options.keyway, options.memcached_proxy
    at_hand: dict[str, list[Contender]] = {
        "keyway": [Keyway(path if len(builds) > 1 else "keyway", path) for path in builds],
        "twemproxy": [Twemproxy("twemproxy")],
        "memcached-proxy": [MemcachedProxy("memcached proxy", proxy)],
        "bare": [BareMemcached("bare memcached")],
    }
    return [each for name in options.contenders or _CONTENDERS for each in at_hand[name]]


def main() -> None:
    options = _parse_options()
    contenders = _chosen_contenders(options)
    if options.faults is not None:
        run_faults(options.faults or SCENARIOS, contenders, options.load, options.scale)
        return
    proxy_cpu, other_cpu = cpus()
    print(f"Contender on CPU {proxy_cpu}; load and servers on CPU {other_cpu}.")
    print(f"Medians of {options.rounds} turns of {options.seconds:g} s. Spread is the range of the")
    print("middle half of CPU per request. Peer/Keyway is the best peer's CPU per request over")
    print("Keyway's in the same round.")
    results = {}
    for workload in WORKLOADS + VARIATIONS:
        able = [contender for contender in contenders if contender.can_run(workload)]
        if workload.name not in options.workloads or not able:
            continue
        try:
            results[workload] = measure(
                options.load, able, workload, options.seconds, options.rounds
            )
        except LoadFailed as failure:
            sys.exit(str(failure))
        print(f"\n{table(workload, results[workload])}", flush=True)
    if options.plot:
        options.plot.write_text(plot(results))


if __name__ == "__main__":
    main()
