"""A server that stays slow is not read first, and every view says so."""

import re

import pytest

from harness.full_cache import READERS
from harness.keyway import run_command
from harness.waiting import wait_until

pytestmark = pytest.mark.any_release

REASON = r"answers in [\d.]+ ms, and its peers in [\d.]+ ms"


def await_slowness(keyway, server, is_slow):
    def has_changed():
        return keyway.metric("keyway_server_slow", server=server.name) == is_slow

    wait_until(has_changed, f"slow to be {is_slow}")


def test_by_default_probes_alone_show_that_a_server_is_slow(patient, pair_links):
    keyway = patient(hedge="auto")
    pair_links[0].delay = 0.2
    await_slowness(keyway, pair_links[0], True)


def test_a_slow_server_is_shown_and_passed_over_until_it_recovers(rig, patient, pair, pair_links):
    # A margin that the noise of a busy machine does not reach.
    keyway, slow = patient(hedge="100ms"), pair_links[0]
    client, keys = rig.client(keyway), keyway.keys_on(*pair_links, count=20)
    for server in pair:
        rig.client(server).fill(dict.fromkeys(keys, server.name))
    slow.delay = 0.3
    await_slowness(keyway, slow, True)

    status = keyway.servers()[0]
    assert (status["state"], status["slow"]) == ("up", True)
    assert re.fullmatch(REASON, status["slow_reason"])
    shown = run_command(rig.binary, "status", "--admin", keyway.admin).stdout
    assert re.search(f"cache0 .*slow: {REASON}", shown)
    warning = f"server cache0 in pool main is slow, so reads prefer other copies: it {REASON}"
    wait_until(lambda: re.search(warning, keyway.log()), "the warning")

    slow.stall()
    for kind, read in READERS.items():
        assert read(rig.client(keyway), keys) == set(keys), kind
    assert keyway.metric("keyway_hedges_won_total") == 0
    slow.mend()
    client.fill({"written": "value"})
    assert pair[0].has(["written"])

    slow.delay = 0
    await_slowness(keyway, slow, False)
    wait_until(lambda: "cache0 in pool main is no longer slow" in keyway.log(), "the log line")
    assert keyway.servers()[0]["slow_reason"] is None
    wait_until(lambda: set(client.get_many(keys).values()) == {"cache0"}, "reads to return")
