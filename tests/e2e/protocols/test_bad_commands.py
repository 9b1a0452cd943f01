"""A bad command costs its sender one error, and nobody else anything."""

import re

from random_commands import MALFORMED

from harness.client import Item, storage


def test_replies_around_a_bad_command_stay_aligned(client):
    client.fill({"before": "1", "after": "2"})
    for command in MALFORMED:
        client.send("get before", command.text, "get after")
        assert client.read_reply().items == [Item("before", "1")], command
        for _ in range(command.replies):
            assert client.read_line().split(" ")[0] in ("ERROR", "CLIENT_ERROR"), command
        assert client.read_reply().items == [Item("after", "2")], command


def test_a_bad_command_never_reaches_a_server(rig, links):
    client = rig.client(rig.keyway(links))
    for command in MALFORMED:
        client.send(command.text)
        for _ in range(command.replies):
            client.read_line()
    assert client.set("good", "value") == "STORED"

    assert any(link.has_seen("good") for link in links)
    sent = "\n".join(line for link in links for line in link.lines_seen())
    assert re.findall("key(?!way:)|kkk|bogus", sent) == []


def test_a_set_too_large_for_the_servers_removes_the_old_value(client):
    client.set("key", "old")
    assert client.set("key", "x" * 2_000_000).startswith("SERVER_ERROR")
    assert client.get("key") is None


def test_a_set_over_max_value_is_skipped_and_removes_the_old_value(rig, fleet):
    client = rig.client(rig.keyway(fleet, settings={"limits": {"max_value": "64KiB"}}))
    client.set("key", "old")
    assert client.set("key", "version\r\n" * 10_000).startswith("SERVER_ERROR")
    assert client.get("key") is None


def test_half_a_command_holds_up_no_other_client(rig, healthy_keyway):
    slow, other = rig.client(healthy_keyway), rig.client(healthy_keyway)
    other.set("key", "old")
    slow.send_raw(storage("set", "key", "unfinished")[:-3])
    assert other.get("key") == "old"
    slow.close()
    assert other.get("key") == "old"
