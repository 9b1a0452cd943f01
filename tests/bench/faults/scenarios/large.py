"""One client's large values cross the server connections that another's small gets need."""

import math
import time

from bench.faults.figures import Figures, milliseconds, p99, with_failures
from bench.faults.large_reader import read_large_values
from bench.faults.paced import PacedLoad
from bench.faults.proxies import Tuning
from bench.faults.requests import Get
from bench.faults.trial import Trial
from bench.faults.values import store

# With its key and header, a value of this size fits memcached's default limit of 1 MiB.
_COUNT, _SIZE = 500, 1_000_000
_SECONDS = 5.0
_PER_SECOND = 200


def run(trial: Trial) -> Figures:
    # A short run has fewer values too, or storing them would take most of its time.
    count = min(_COUNT, math.ceil(_COUNT * trial.scale))
    seconds = trial.scaled(_SECONDS)
    with trial.servers() as (rig, fleet):
        proxy = trial.start(rig, fleet, Tuning.LARGE_REPLIES)
        with proxy.client() as client:
            store(client, range(count), _SIZE)
        with PacedLoad(proxy, Get.of_stored, _PER_SECOND) as load:
            time.sleep(trial.warm_up)
            began = time.monotonic()
            large = read_large_values(proxy.port, count, _SIZE, seconds)

    gets = load.since(began)
    times = [each.seconds for each in gets]
    failed = sum(not each.succeeded for each in gets)
    rate = f"{large.values * _SIZE / seconds / 1e6:,.0f} MB/s"
    return Figures(f"One client gets {count} values of {_SIZE / 1e6:g} MB at a time", {
        "Another's longest small get": with_failures(milliseconds(max(times)), failed, len(gets)),
        "p99 of those small gets": milliseconds(p99(times)),
        # A proxy could keep the small gets fast by starving the large ones.
        "Large values delivered": with_failures(rate, large.failed_gets, large.gets),
    })
