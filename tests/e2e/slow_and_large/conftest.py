import pytest

from harness.rig import QUICK_HEALTH


@pytest.fixture
def pair_links(rig, pair):
    return rig.relays(pair)


@pytest.fixture
def patient(rig, pair_links):
    """Starts a proxy whose time-out outlasts a client's patience, so that a request that waits for
    a stalled link fails the test."""

    def start(**pool):
        pool = {"replicas": 2, "timeout": "60s", "health": QUICK_HEALTH, **pool}
        keyway = rig.keyway(pair_links, **pool)
        for link in pair_links:
            rig.callback(link.mend)  # Before the proxy drains.
        keyway.await_safe_to_restart()
        return keyway

    return start
