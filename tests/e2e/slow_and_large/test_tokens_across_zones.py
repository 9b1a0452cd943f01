"""Proxies in different zones read different copies, and still agree on who wins."""

from dataclasses import replace

import pytest

from harness.dialects import DIALECTS
from harness.rig import entry
from harness.traffic import race
from harness.waiting import wait_until

UPDATES = 25


@pytest.fixture
def proxies(rig, pair):
    """Each is in the zone of the server at its place in `pair`."""
    servers = [entry(server, zone=server.name) for server in pair]
    pool = {"replicas": 2, "timeout": "10s", "hedge": "5s"}
    return [rig.keyway(servers, settings={"zone": server.name}, **pool) for server in pair]


def count_up(dialect, client, key):
    def has_updated():
        item = dialect.read(client, key)
        return dialect.store(client, replace(item, value=str(int(item.value) + 1)))

    for _ in range(UPDATES):
        # A few tries without a pause, to keep the race tight.
        wait_until(lambda: any(has_updated() for _ in range(10)), "a cas to succeed")


@pytest.mark.threaded
@pytest.mark.parametrize("protocol", DIALECTS)
@pytest.mark.parametrize("other_copy", ["0", "1000"], ids=["alike", "different"])
def test_racing_cas_loops_complete_and_lose_no_update(rig, pair, proxies, protocol, other_copy):
    key = proxies[0].key_on(*pair)
    rig.client(proxies[0]).fill({key: "0"})
    rig.client(pair[1]).fill({key: other_copy})
    race(proxies * 2, lambda client: count_up(DIALECTS[protocol], client, key))
    assert [server.holds([key]) for server in pair] == [{key: str(4 * UPDATES)}] * 2


def test_a_token_of_a_copy_that_differs_is_refused_and_the_next_try_reads_the_primary(
    rig, pair, proxies
):
    client, key = rig.client(proxies[1]), proxies[1].key_on(*pair)
    for server in pair:
        rig.client(server).fill({key: server.name})
    item = client.gets(key)
    assert (item.value, client.cas(key, "lost", item.cas)) == (pair[1].name, "EXISTS")

    def has_appended():
        item = client.gets(key)
        return client.cas(key, f"{item.value}+", item.cas) == "STORED"

    wait_until(has_appended, "a cas to succeed")
    assert [server.holds([key]) for server in pair] == [{key: f"{pair[0].name}+"}] * 2


@pytest.mark.threaded
@pytest.mark.parametrize("cause", ["stale", "expiring", "absent"])
def test_one_client_in_all_zones_wins_the_right_to_recache(rig, proxies, cause):
    keys = [f"key:{number}" for number in range(100)]
    client = rig.client(proxies[0])
    if cause != "absent":
        client.fill(dict.fromkeys(keys, "value"), ttl=1000)
    if cause == "stale":
        assert set(client.pipeline([f"md {key} I" for key in keys])) == {"HD"}
    flag = {"stale": "", "expiring": " R2000", "absent": " N1000"}[cause]

    def wins(client):
        replies = {key: client.meta(f"mg {key} v c{flag}") for key in keys}
        return [key for key, reply in replies.items() if " W" in reply]

    assert sorted(key for won in race(proxies * 2, wins) for key in won) == sorted(keys)
