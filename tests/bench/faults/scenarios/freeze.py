"""One server stops, with its connections open, and later carries on."""

import time

from bench.faults.figures import Figures, milliseconds, share
from bench.faults.paced import PacedLoad, Sample
from bench.faults.proxies import Tuning
from bench.faults.requests import Get
from bench.faults.trial import Trial, freeze

_FROZEN = 3.0
# Long enough for every proxy to read from the server again, since its return can go wrong too.
_AFTERWARDS = 3.0
_PER_SECOND = 500


def run(trial: Trial) -> Figures:
    seconds = trial.scaled(_FROZEN)
    with trial.servers() as (rig, fleet):
        proxy = trial.start(rig, fleet, Tuning.PROMPT_READS)
        with PacedLoad(proxy, Get.of_any, _PER_SECOND) as load:
            time.sleep(trial.warm_up)
            began = time.monotonic()
            freeze(fleet[:1], seconds)
            thawed = time.monotonic()
            time.sleep(trial.scaled(_AFTERWARDS))

    gets = load.since(began)
    of_stored = [each for each in gets if each.request.stored]
    while_frozen = [each for each in of_stored if each.began < thawed]
    afterwards = [each for each in of_stored if each.began >= thawed]
    return Figures(f"One server freezes for {seconds:g} s", {
        "Longest get": milliseconds(max(each.seconds for each in gets)),
        "Gets of stored keys that fail meanwhile": _failed(while_frozen),
        f"Those that fail in the next {trial.scaled(_AFTERWARDS):g} s": _failed(afterwards),
    })


def _failed(gets: list[Sample[Get]]) -> str:
    return share(sum(not each.succeeded for each in gets), len(gets))
