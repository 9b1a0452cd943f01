"""SIGTERM drains."""

import signal
import time

import pytest

from harness.client import Item, storage
from harness.deployment import Deployment
from harness.waiting import PATIENCE, wait_until

pytestmark = [pytest.mark.threaded, pytest.mark.any_release]


def test_requests_in_flight_are_answered_before_exit(rig):
    (link,) = rig.relays(rig.fleet(1))
    keyway = rig.keyway([link], timeout="10s")
    client = rig.client(keyway)
    link.stall_replies()
    client.send(storage("set", "in-flight", "value"))
    wait_until(lambda: link.has_seen("in-flight"), "the request to go out")

    keyway.signal(signal.SIGTERM)
    wait_until(lambda: not keyway.port.is_listening(), "the listener to close")
    assert keyway.http("/readyz")[0] == 503
    link.mend()
    assert client.read_until_closed() == "STORED\r\n"
    assert keyway.wait() == 0


def test_a_request_sent_during_a_drain_does_not_cut_off_an_earlier_reply(rig, fleet):
    keyway = rig.keyway(fleet, timeout="10s")
    client, idle = rig.client(keyway), rig.client(keyway)
    idle.set("large", "x" * 900_000)
    client.send("get large")
    wait_until(lambda: keyway.metric("keyway_hits_total") == 1, "the reply to be on its way")

    keyway.signal(signal.SIGTERM)
    assert idle.read_until_closed() == ""
    client.send("get late")
    assert client.read_reply().items == [Item("large", "x" * 900_000)]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=lambda each: each.name)
def test_idle_clients_do_not_hold_up_the_exit(rig, fleet, number):
    keyway = rig.keyway(fleet)
    client = rig.client(keyway)
    client.set("key", "value")
    keyway.signal(number)
    assert client.read_until_closed() == ""
    assert keyway.wait() == 0


def test_a_frozen_server_does_not_hold_up_the_exit(rig, fleet):
    keyway = rig.keyway(fleet, replicas=2)
    key = keyway.key_on(fleet[0])
    fleet[0].freeze()
    assert rig.client(keyway).set(key, "journalled") == "STORED"
    keyway.signal(signal.SIGTERM)
    assert keyway.wait() == 0


@pytest.mark.parametrize(
    "number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP], ids=lambda each: each.name
)
def test_more_signals_during_the_exit_leave_it_clean(rig, fleet, number):
    for _ in range(5):  # The steps of an exit are short, and one round may miss some.
        keyway = rig.keyway(fleet)
        keyway.signal(signal.SIGTERM)
        deadline = time.monotonic() + PATIENCE
        while keyway.is_running() and time.monotonic() < deadline:
            keyway.signal(number)
        assert keyway.wait() == 0


def test_a_name_look_up_that_hangs_does_not_hold_up_the_exit(rig, hosts):
    hosts.publish({"cache.test": ["127.0.0.1"]})
    servers = [f"cache.test:{rig.memcached('cache').port.number}"]
    site = Deployment(rig, {"servers": servers, "resolve_interval": "10ms"}).start(hosts.launcher)
    hosts.hang()
    assert site.try_reload("[")  # Look-ups that are due begin just before a reload does.
    site.keyway.signal(signal.SIGTERM)
    assert site.keyway.wait() == 0
