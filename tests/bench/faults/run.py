"""Puts each contender through each scenario."""

import os
from collections.abc import Callable, Collection, Sequence

from bench.contenders import Contender, Role
from bench.faults.figures import Figures, heading, rows
from bench.faults.scenarios import freeze, hedging, hot, huge, large, pause, slow
from bench.faults.trial import Trial
from bench.faults.values import WrongValue
from bench.measure import LoadFailed, cpus

_PROXIES = {Role.KEYWAY, Role.PEER}

SCENARIOS: dict[str, tuple[Callable[[Trial], Figures], set[Role]]] = {
    "slow": (slow.run, _PROXIES),
    "freeze": (freeze.run, _PROXIES),
    "pause": (pause.run, _PROXIES),
    "large": (large.run, set(Role)),
    "hot": (hot.run, _PROXIES),
    "huge": (huge.run, _PROXIES),
    "hedging": (hedging.run, {Role.KEYWAY}),
}


def run_faults(
    names: Collection[str], contenders: Sequence[Contender], generator: str, scale: float
) -> None:
    chosen = {name: scenario for name, scenario in SCENARIOS.items() if name in names}
    contenders = [
        each for each in contenders if any(each.role in roles for _, roles in chosen.values())
    ]
    proxy_cpu, other_cpu = cpus()
    # The servers, the relays and the clients all inherit this.
    os.sched_setaffinity(0, {other_cpu})
    print(f"Contender on CPU {proxy_cpu}; clients and servers on CPU {other_cpu}.")
    print("4 servers and 2 copies, but twemproxy keeps one. A failed request is an error, or a")
    print(f"miss of a stored key.\n\n{heading([each.name for each in contenders])}", flush=True)

    def figures_of(contender: Contender, name: str) -> Figures | None:
        run, roles = chosen[name]
        if contender.role not in roles:
            return None
        try:
            return run(Trial(contender, proxy_cpu, generator, scale))
        except (WrongValue, LoadFailed) as failure:
            raise SystemExit(f"{contender.name}, {name}: {failure}") from None

    for name in chosen:
        if any(columns := [figures_of(each, name) for each in contenders]):
            print(rows(columns), flush=True)
