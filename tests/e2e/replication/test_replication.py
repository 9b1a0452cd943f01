"""With every server up, a command's outcome is on all copies by the time it is answered."""

import pytest

from harness.client import Item, storage


@pytest.fixture
def client(rig, pair):
    return rig.client(rig.keyway(pair, replicas=2, timeout="10s"))


@pytest.mark.parametrize(
    "command, value",
    [
        (storage("set", "key", "new", flags=7, ttl=1000), "new"),
        (storage("replace", "key", "new", flags=7, ttl=1000), "new"),
        (storage("append", "key", "!"), "50!"),
        (storage("prepend", "key", "!"), "!50"),
        ("incr key 5", "55"),
        ("decr key 5", "45"),
    ],
    ids=["set", "replace", "append", "prepend", "incr", "decr"],
)
def test_a_write_reaches_every_copy_with_its_flags_and_lifetime(rig, pair, client, command, value):
    client.set("key", "50", flags=7, ttl=1000)
    assert client.call(command) in ("STORED", value)
    for server in pair:
        assert rig.client(server).fetch("get key") == [Item("key", value, flags=7)]
        assert 970 < server.lifetime("key") <= 1000


def test_add_cas_and_delete_reach_every_copy(pair, client):
    def copies():
        return [server.holds(["key"]).get("key") for server in pair]

    assert client.add("key", "added") == "STORED"
    assert copies() == ["added", "added"]
    assert client.cas("key", "swapped", client.gets("key").cas) == "STORED"
    assert copies() == ["swapped", "swapped"]
    assert client.call("delete key") == "DELETED"
    assert copies() == [None, None]


@pytest.mark.parametrize("command", ["touch key 1000", "gat 1000 key", "gats 1000 key"])
def test_a_new_lifetime_reaches_every_copy(rig, pair, consistency, command):
    client = rig.client(rig.keyway(pair, replicas=2, consistency=consistency))
    client.set("key", "value", ttl=100)
    client.send(command)
    assert client.read_reply().status in ("TOUCHED", "END")
    for server in pair:
        assert 970 < server.lifetime("key") <= 1000


def test_three_copies_survive_two_deaths(rig, fleet, consistency):
    client = rig.client(rig.keyway(fleet, replicas=3, consistency=consistency))
    values = {f"key:{number}": str(number) for number in range(200)}
    client.fill(values)
    fleet[0].kill()
    fleet[1].kill()
    assert client.get_many(values) == values
