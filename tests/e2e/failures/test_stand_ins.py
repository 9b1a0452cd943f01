"""With no owner up and `failover: next`, another server holds a key for a while."""

import pytest

from harness.rig import QUICK_HEALTH
from harness.waiting import wait_until

pytestmark = pytest.mark.threaded


@pytest.fixture
def keyway(rig, links):
    """Its first server is cut off."""
    keyway = rig.keyway(links, stand_in_ttl="100s", health=QUICK_HEALTH)
    links[0].cut()
    keyway.await_state(links[0], "down")
    return keyway


def holders(fleet, key):
    return [server for server in fleet if server.holds([key])]


@pytest.mark.parametrize("asked, given", [(0, 100), (5000, 100), (50, 50)])
def test_a_stand_in_serves_with_a_capped_lifetime(rig, fleet, keyway, asked, given):
    key, client = keyway.key_on(fleet[0]), rig.client(keyway)
    assert client.set(key, "value", ttl=asked) == "STORED"
    assert client.get(key) == "value"
    (stand_in,) = holders(fleet, key)
    assert given - 20 < stand_in.lifetime(key) <= given


def test_touch_cannot_lift_the_cap(rig, fleet, keyway):
    key, client = keyway.key_on(fleet[0]), rig.client(keyway)
    client.set(key, "value")
    (stand_in,) = holders(fleet, key)
    assert client.call(f"touch {key} 0") == "TOUCHED"
    assert 0 < stand_in.lifetime(key) <= 100
    assert client.fetch(f"gat 5000 {key}")
    assert 0 < stand_in.lifetime(key) <= 100


def test_a_stand_in_is_purged_when_the_owner_is_back(rig, fleet, links, keyway):
    key = keyway.key_on(fleet[0])
    rig.client(keyway).set(key, "value")
    (stand_in,) = holders(fleet, key)
    links[0].mend()
    wait_until(lambda: not stand_in.holds([key]), "the stand-in to be purged")


def test_a_second_outage_does_not_show_the_first_ones_values(rig, links, keyway):
    keys, client = keyway.keys_on(links[0], count=20), rig.client(keyway)
    client.fill(dict.fromkeys(keys, "first outage"))
    links[0].mend()
    keyway.await_state(links[0], "up")
    client.fill(dict.fromkeys(keys[:10], "between"))
    client.pipeline([f"delete {key}" for key in keys[10:]])

    links[0].cut()
    keyway.await_state(links[0], "down")
    assert "first outage" not in client.get_many(keys).values()
