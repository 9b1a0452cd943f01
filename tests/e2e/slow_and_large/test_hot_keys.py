"""A hot key's reads are shared by its copies. The copies differ here, to show which one answers."""

from collections import Counter

import pytest

from harness.dialects import DIALECTS
from harness.rig import entry

pytestmark = pytest.mark.any_release

POOL = {"replicas": 2, "timeout": "10s", "hedge": "5s"}
READS = 500


@pytest.fixture(autouse=True)
def named_copies(rig, pair):
    for server in pair:
        rig.client(server).fill({"key": server.name})


@pytest.mark.parametrize("protocol, listed", [("text", True), ("meta", True), ("binary", False)])
def test_both_copies_serve_a_hot_key_whether_or_not_hot_keys_are_listed(
    rig, pair, protocol, listed
):
    client = rig.client(rig.keyway(pair, settings={"hot_keys": listed}, **POOL))
    answers = [DIALECTS[protocol].read(client, "key").value for _ in range(READS)]
    assert len(set(answers[:10])) == 1
    assert min(answers.count(server.name) for server in pair) > READS / 3


def test_a_hot_keys_plain_gets_are_spread_but_stay_in_the_proxys_zone(rig, pair):
    def answers(keyway):
        client = rig.client(keyway)
        return Counter(client.get("key") for _ in range(READS))

    servers = [entry(server, zone=server.name) for server in pair]
    for server in pair:
        keyway = rig.keyway(servers, settings={"zone": server.name}, **POOL)
        assert answers(keyway) == {server.name: READS}
    spread = answers(rig.keyway(servers, settings={"zone": "elsewhere"}, **POOL))
    assert min(spread[server.name] for server in pair) > READS / 3
