"""Once a write has been answered, no read returns what it replaced."""

import pytest

from harness.client import storage
from harness.rig import QUICK_HEALTH
from harness.waiting import wait_until

pytestmark = pytest.mark.threaded

KEYS = [f"key:{number}" for number in range(200)]


def check_until(condition, check):
    """Runs the check again and again until the condition holds, and once more after that."""

    def holds_after_checking():
        check()
        return condition()

    wait_until(holds_after_checking, "the server to be back in step")
    check()


def assert_reads(client, key, value):
    assert client.get(key) == value


def outage_round(rig, keyway, link, fault, generation, check):
    """Overwrites half the keys and deletes the rest behind a broken link, then mends it.

    All the while, `check(found, written)` judges what a client on each worker thread reads.
    """
    writer, *readers = [rig.client(keyway) for _ in range(1 + rig.threads)]
    written = dict.fromkeys(KEYS[generation % 2::2], f"generation {generation}")

    def read_everything():
        for reader in readers:
            check(reader.get_many(KEYS), written)

    getattr(link, fault)()
    writer.pipeline(
        [storage("set", key, written[key]) if key in written else f"delete {key}" for key in KEYS]
    )
    read_everything()
    keyway.await_state(link, "down")
    read_everything()
    link.mend()
    check_until(lambda: keyway.is_in_state(link, "up"), read_everything)


@pytest.mark.parametrize("fault", ["cut", "stall"])
@pytest.mark.parametrize("failover", ["next", "miss", "error"])
def test_one_copy_may_miss_but_is_never_stale(rig, links, fault, failover):
    def check(found, written):
        assert found.items() <= written.items()
        assert len(found) > len(written) / 2

    keyway = rig.keyway(links, failover=failover, health=QUICK_HEALTH)
    for generation in range(2):
        rig.client(keyway).fill(dict.fromkeys(KEYS, "old"))
        outage_round(rig, keyway, links[0], fault, generation, check)


@pytest.mark.parametrize(
    "fault, failover", [("cut", "next"), ("stall", "next"), ("cut", "miss"), ("stall", "error")]
)
def test_two_copies_neither_miss_nor_are_stale(rig, links, consistency, fault, failover):
    def check(found, written):
        assert found == written

    keyway = rig.keyway(
        links, replicas=2, consistency=consistency, failover=failover, health=QUICK_HEALTH
    )
    for generation in range(2):
        rig.client(keyway).fill(dict.fromkeys(KEYS, "old"))
        outage_round(rig, keyway, links[0], fault, generation, check)


def test_a_write_missed_by_a_server_that_never_counted_as_down(rig, fleet, links):
    keyway = rig.keyway(links, replicas=2, health={"failures": 1000})
    key, client = keyway.key_on(links[0]), rig.client(keyway)
    client.set(key, "old")
    links[0].stall()
    assert client.set(key, "new") == "STORED"
    assert not keyway.is_in_state(links[0], "down")
    links[0].mend()
    check_until(
        lambda: fleet[0].holds([key]) != {key: "old"}, lambda: assert_reads(client, key, "new")
    )


def test_a_timed_out_write_does_not_land_on_a_later_one(rig, fleet, links):
    keyway = rig.keyway(links, replicas=2, health=QUICK_HEALTH)
    key, client = keyway.key_on(links[0]), rig.client(keyway)
    links[0].stall()
    assert client.set(key, "timed out") == "STORED"
    keyway.await_state(links[0], "down")
    assert client.set(key, "later") == "STORED"
    links[0].mend()
    keyway.await_state(links[0], "up")
    assert client.get(key) == "later"
    assert fleet[0].holds([key]) != {key: "timed out"}


def test_a_second_proxy_purges_before_the_first_reads_a_returned_server(rig, links):
    writing, reading = (rig.keyway(links, replicas=2) for _ in range(2))
    key, writer, reader = writing.key_on(links[0]), rig.client(writing), rig.client(reading)
    writer.set(key, "old")
    links[0].cut()
    for keyway in (writing, reading):
        keyway.await_state(links[0], "down")
    assert writer.set(key, "new") == "STORED"
    links[0].mend()
    check_until(
        lambda: reading.is_in_state(links[0], "up"), lambda: assert_reads(reader, key, "new")
    )
