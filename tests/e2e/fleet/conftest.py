import pytest

from harness import pressure


@pytest.fixture
def memory():
    """Tests choose `full` by a parameter of this name."""
    return "roomy"


@pytest.fixture
def fleet(rig, memory):
    if memory == "roomy":
        yield rig.fleet(4)
        return
    servers = rig.fleet(4, options=pressure.OPTIONS)
    with pressure.Pressure(servers):
        yield servers
    # Not of each server, as a restart resets its count.
    assert sum(server.stat("evictions") for server in servers) > 1000
