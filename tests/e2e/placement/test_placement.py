"""Keys land where `where` says.

test_migration.py and test_compatible_with.py compare that with other tools.
"""

from collections import Counter

import pytest

from harness.rig import entry

pytestmark = pytest.mark.any_release

KEYS = [f"{number}:key" for number in range(2000)]
VALUES = {key: key for key in KEYS}


@pytest.mark.parametrize("distribution", ["ring", "ketama", "modulo"])
def test_keys_are_stored_on_their_owners_and_nowhere_else(rig, fleet, distribution):
    keyway = rig.keyway(fleet, distribution=distribution, replicas=2, timeout="10s")
    rig.client(keyway).fill(VALUES)
    owners = keyway.owners(KEYS)
    assert {len(set(names)) for names in owners.values()} == {2}
    for server in fleet:
        assert server.holds(KEYS) == {key: key for key in KEYS if server.name in owners[key]}


@pytest.mark.parametrize("distribution", ["ring", "ketama", "modulo"])
def test_weight_sets_a_servers_share(rig, distribution):
    light, heavy = rig.fleet(2)
    keyway = rig.keyway([entry(light), entry(heavy, weight=3)], distribution=distribution)
    shares = Counter(first for first, *_ in keyway.owners(KEYS).values())
    assert shares[heavy.name] / len(KEYS) == pytest.approx(0.75, abs=0.08)


def test_removing_a_server_moves_only_its_keys(rig, fleet):
    before, after = rig.keyway(fleet).owners(KEYS), rig.keyway(fleet[1:]).owners(KEYS)
    moved = {key for key in KEYS if before[key] != after[key]}
    assert moved == {key for key in KEYS if before[key] == [fleet[0].name]}


def test_a_named_server_keeps_its_keys_at_another_address(rig, fleet):
    moved = rig.memcached(fleet[0].name)
    assert rig.keyway([moved, *fleet[1:]]).owners(KEYS) == rig.keyway(fleet).owners(KEYS)


@pytest.mark.parametrize(
    "setting, pattern", [({"hash_tag": "{}"}, "%d{user7}x"), ({"master_key": ":"}, "user7:%d")]
)
def test_related_keys_stay_on_one_server(rig, fleet, setting, pattern):
    keys = [pattern % number for number in range(50)]
    rig.client(rig.keyway(fleet, **setting)).fill(dict.fromkeys(keys, "value"))
    assert sorted(len(server.holds(keys)) for server in fleet) == [0, 0, 0, 50]
