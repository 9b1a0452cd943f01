"""A small get is answered while a large transfer with the same server is stuck half way."""

import pytest

from harness.chunks import digest, noise
from harness.client import storage
from harness.waiting import wait_until

pytestmark = pytest.mark.any_release

LARGE = {f"large:{number}": noise(100_000, number) for number in range(10)}


@pytest.fixture
def link(rig):
    (link,) = rig.relays(rig.fleet(1))
    return link


@pytest.fixture
def keyway(rig, link):
    # Small requests wait only briefly for a new connection, which a busy machine would exceed.
    keyway = rig.keyway([link], timeout="60s", connections={"min": 2})
    rig.callback(link.mend)
    rig.client(keyway).fill({"small": "value", **LARGE})
    wait_until(lambda: keyway.metric("keyway_server_connections") >= 2, "both connections")
    return keyway


def assert_small_requests_pass(rig, keyway, link):
    wait_until(link.has_choked, "the transfer to be held up")
    client = rig.client(keyway)
    assert client.get("small") == "value"
    assert client.set("other", "value") == "STORED"
    link.mend()


def assert_reads_all(client):
    found = {item.key: digest(item.value) for item in client.read_reply().items}
    assert found == {key: digest(value) for key, value in LARGE.items()}


def test_a_large_set_holds_up_no_small_request(rig, keyway, link):
    writer = rig.client(keyway)
    link.choke(50_000)
    writer.send(storage("set", "upload", LARGE["large:0"]))
    assert_small_requests_pass(rig, keyway, link)
    assert writer.read_line() == "STORED"


def test_a_client_that_is_known_to_get_large_values_holds_up_no_small_request(rig, keyway, link):
    reader = rig.client(keyway)
    assert len(reader.get_many(LARGE)) == len(LARGE)
    link.choke(50_000)
    reader.send(f"get {' '.join(LARGE)}")
    assert_small_requests_pass(rig, keyway, link)
    assert_reads_all(reader)


def test_a_small_get_that_waits_behind_a_new_clients_large_values_is_sent_again(rig, keyway, link):
    reader, other = rig.client(keyway), rig.client(keyway)
    link.stall_replies()
    link.forget_requests()
    reader.send(f"get {' '.join(LARGE)}")
    wait_until(lambda: link.has_seen("large:9"), "the large gets")
    other.send("get small")
    wait_until(lambda: link.has_seen("small"), "the small get")
    link.choke(250_000)
    link.resume()
    assert other.read_reply().items[0].value == "value"
    link.mend()
    assert_reads_all(reader)
