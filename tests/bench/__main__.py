"""Measures Keyway beside other memcached proxies."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bench.contenders import BareMemcached, Contender, Keyway, MemcachedProxy, Twemproxy
from bench.faults.run import SCENARIOS, run_faults
from bench.latency import P99_TARGET_US, QUIET_SERVERS, Step, climb, highest_rate
from bench.measure import LoadFailed, by_contender, cpus, rounds_of
from bench.plot import plot
from bench.report import table
from bench.workloads import BY_NAME, TRAFFIC, VARIATIONS, WORKLOADS, Workload

_CONTENDERS = ["keyway", "twemproxy", "memcached-proxy", "bare"]
# Shorter scenarios may have no request to measure, and longer pauses outlast a client's patience.
_MIN_SCALE, _MAX_SCALE = 0.05, 5


def _parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__, allow_abbrev=False)
    option = parser.add_argument
    usual, traffic, variations = (
        [each.name for each in group] for group in (WORKLOADS, TRAFFIC, VARIATIONS)
    )
    option("--workloads", nargs="+", choices=list(BY_NAME), metavar="NAME",
           help=f"any of: {' '.join(usual)} (the default), and of the next two lists")
    option("--traffic", action="store_const", dest="workloads", const=traffic,
           help=f"run the shapes of real traffic: {' '.join(traffic)}")
    option("--variations", action="store_const", dest="workloads", const=variations,
           help=f"run the variations: {' '.join(variations)}")
    option("--latency", action="store_true",
           help="run each workload in an open loop too, at rising shares of the best peer's"
                " capacity (default workload: thin)")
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
    option("--plot", type=Path, metavar="FILE", help="with --latency, draw it as an SVG file")
    option("--load", metavar="PATH", help="the load generator (default: build it)")

    options = parser.parse_args()
    if options.seconds <= 0 or options.rounds <= 0:
        parser.error("--seconds and --rounds must be above 0")
    if not _MIN_SCALE <= options.scale <= _MAX_SCALE:
        parser.error(f"--scale must be from {_MIN_SCALE} to {_MAX_SCALE}")
    options.workloads = options.workloads or (["thin"] if options.latency else usual)
    if options.latency and options.faults is not None:
        parser.error("--latency runs workloads, not --faults")
    if options.plot and not (options.latency and len(options.workloads) == 1):
        parser.error("--plot needs --latency and one workload")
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


def _run_workloads(options: argparse.Namespace, contenders: list[Contender]) -> None:
    proxy_cpu, other_cpu = cpus()
    print(f"Contender on CPU {proxy_cpu}; load and servers on CPU {other_cpu}.")
    print(f"Medians of {options.rounds} turns of {options.seconds:g} s. Spread is the range of the")
    print("middle half of CPU per request. A ratio is the best peer's figure over Keyway's in the")
    print("same round, so above 1 Keyway is ahead.")
    for workload in (BY_NAME[name] for name in options.workloads):
        able = [contender for contender in contenders if contender.can_run(workload)]
        if not able:
            continue
        if options.latency:
            workload = replace(workload, server_options=QUIET_SERVERS)
        rounds = rounds_of(options.load, able, workload, options.seconds, options.rounds)
        if options.latency:
            results, steps = climb(rounds, workload.load)
        else:
            results, steps = by_contender([take_turns(workload.load) for take_turns in rounds]), []
        print(f"\n{table(workload, results)}", flush=True)
        if steps:
            _print_latency(workload, steps, options.plot)


def _print_latency(workload: Workload, steps: Sequence[Step], plot_file: Path | None) -> None:
    for step in steps:
        name = f"{step.percent}%: {step.rate:,.0f} a second"
        print(f"\n{table(replace(workload, name=name), step.results)}")
    print(f"\nThe highest of these rates with p99 under {P99_TARGET_US / 1000:g} ms")
    for contender in steps[0].results:
        print(f"  {contender.name:28}{highest_rate(steps, contender):13,.0f}")
    if plot_file:
        plot_file.write_text(plot(steps))


def main() -> None:
    options = _parse_options()
    contenders = _chosen_contenders(options)
    if options.faults is not None:
        run_faults(options.faults or SCENARIOS, contenders, options.load, options.scale)
        return
    try:
        _run_workloads(options, contenders)
    except LoadFailed as failure:
        sys.exit(str(failure))


if __name__ == "__main__":
    main()
