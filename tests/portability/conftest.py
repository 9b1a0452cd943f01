"""Builds take minutes, so the tests share them. Serving is always done afresh."""

import itertools
import os
import tempfile
from pathlib import Path

import pytest

from harness.rig import Rig
from portability.trees import Tree, call

# The Dockerfile's WORKDIR, so that its build can start from the objects of another.
CHECKOUT = "/src/keyway"


@pytest.fixture(scope="session")
def bare():
    """Makes a bare tree of a suite."""
    if "KEYWAY_DEBIAN_TREES" not in os.environ:
        pytest.fail("run these tests with scripts/test portability", pytrace=False)
    folder = Path(tempfile.mkdtemp(prefix="portability.", dir=os.environ["KEYWAY_DEBIAN_TREES"]))
    numbers = itertools.count()
    yield lambda suite: Tree(suite, folder / f"{suite}-{next(numbers)}")
    call("remove_tree", folder)


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as rig:
        yield rig


@pytest.fixture(scope="session")
def checkout_on(bare):
    """Gives the suite's one tree with a checkout, which is bare until a test builds there."""
    trees = {}

    def checkout_on(suite):
        if suite not in trees:
            trees[suite] = bare(suite)
            trees[suite].add_checkout(CHECKOUT)
        return trees[suite]

    return checkout_on
