import os
from pathlib import Path

import pytest

from harness.footprint import MIB
from harness.hosts import Hosts
from harness.rig import Rig

os.environ["TSAN_OPTIONS"] = f"suppressions='{Path(__file__).with_name('tsan-suppressions.txt')}'"


@pytest.fixture(scope="session")
def binary():
    if "KEYWAY" not in os.environ:
        pytest.fail("set KEYWAY to the binary under test, such as build/keyway", pytrace=False)
    return str(Path(os.environ["KEYWAY"]).resolve(strict=True))


@pytest.fixture
def rig(binary, tmp_path, request):
    """Fails the test unless each Keyway that it started drains and exits cleanly."""
    threads = 3 if request.node.get_closest_marker("threaded") else 1
    with Rig(tmp_path, binary, threads) as rig:
        rig.memory_cap = (256 + 40) * MIB  # The default limits.memory, and what is allowed above.
        # On a busy machine any server is late now and then, which would change who is asked.
        rig.hedge = "250ms"
        yield rig
        for keyway in rig.daemons:
            print(keyway.log())  # pytest shows this only beside a failure.


@pytest.fixture
def fleet(rig):
    return rig.fleet(4)


@pytest.fixture
def pair(rig):
    """With two copies, both servers own every key."""
    return rig.fleet(2)


@pytest.fixture
def links(rig, fleet):
    """A relay in front of each server of the fleet."""
    return rig.relays(fleet)


@pytest.fixture
def hosts(rig):
    return Hosts(rig.folder)


@pytest.fixture(params=["plain", "versioned"])
def consistency(request):
    return request.param


@pytest.fixture(
    params=[(1, "plain"), (2, "plain"), (2, "versioned")], ids=["1-copy", "2-copies", "versioned"]
)
def mode(request):
    """The pool settings that take different paths through routing."""
    replicas, consistency = request.param
    return {"replicas": replicas, "consistency": consistency}


@pytest.fixture
def healthy_keyway(rig, fleet, mode):
    """For tests with no faults, where a busy machine must not pass for a dead server."""
    return rig.keyway(fleet, timeout="10s", **mode)


@pytest.fixture
def client(rig, healthy_keyway):
    return rig.client(healthy_keyway)
