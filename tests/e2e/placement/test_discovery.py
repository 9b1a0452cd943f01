"""Servers are followed by name."""

from contextlib import closing

import pytest

from harness.deployment import Deployment
from harness.memcached import Memcached
from harness.ports import Port
from harness.rig import QUICK_HEALTH
from harness.traffic import Traffic
from harness.waiting import wait_until

pytestmark = pytest.mark.threaded

IPS = ["127.0.0.2", "127.0.0.3", "127.0.0.4"]
VALUES = {f"key:{number}": "value" for number in range(100)}


@pytest.fixture
def pods(rig):
    """Servers with one port number, each on an address of its own."""
    number = rig.port().number  # Held, so that no other test picks it.
    servers = []
    for ip in IPS:
        port = rig.enter_context(closing(Port(ip, number)))
        servers.append(Memcached(ip, port, rig.folder, None))
        rig.callback(servers[-1].kill)
    return servers


def deploy(rig, hosts, servers, **settings):
    usual = {"resolve_interval": "50ms", "timeout": "10s", "health": QUICK_HEALTH}
    return Deployment(rig, {"servers": servers, **usual, **settings}).start(hosts.launcher)


def test_a_name_is_followed_on_a_timer_and_no_key_moves(rig, hosts, pods):
    hosts.publish({"cache.test": IPS[:1]})
    site = deploy(rig, hosts, [f"cache.test:{pods[0].port.number}", str(pods[2].port)])
    client = rig.client(site.keyway)
    client.fill(VALUES)
    share = pods[0].holds(VALUES)
    assert 0 < len(share) < len(VALUES)

    hosts.publish({"cache.test": IPS[1:2]})
    wait_until(lambda: f"the first being {IPS[1]}" in site.keyway.log(), "the new address")
    wait_until(lambda: pods[0].stat("curr_connections") == 1, "the old address to be let go")
    client.fill(VALUES)
    assert pods[1].holds(VALUES) == share
    assert site.status()["pools"][0]["warmup_left_ms"] == 0


def test_a_name_is_looked_up_again_when_its_server_fails(rig, hosts, pods):
    hosts.publish({"cache.test": IPS[:1]})
    site = deploy(rig, hosts, f"cache.test:{pods[0].port.number}", resolve_interval="1d")
    client = rig.client(site.keyway)
    hosts.publish({"cache.test": IPS[1:2]})
    pods[0].kill()
    wait_until(lambda: client.set("key", "value") and pods[1].holds(["key"]), "the new address")


def test_a_dns_entry_follows_all_addresses_and_stays_warm(rig, hosts, pods):
    hosts.publish({"fleet.test": IPS[:2]})
    entry = f"dns:fleet.test:{pods[0].port.number}"
    site = deploy(rig, hosts, entry, discovery={"grace": "200ms"})

    def current():
        return site.members("address")

    assert current() == [str(pod.port) for pod in pods[:2]]
    with Traffic(site.keyway) as traffic:
        for members in (pods, pods[1:]):
            hosts.publish({"fleet.test": [pod.name for pod in reversed(members)]})
            wait_until(lambda: current() == [str(pod.port) for pod in members], "the new members")
            traffic.carry_on(300)
    assert traffic.problems == []
    assert any(key.startswith("worker") for key in pods[2].keys())


def test_an_address_that_a_dns_entry_drops_is_kept_only_while_it_serves(rig, hosts, pods):
    hosts.publish({"fleet.test": IPS})
    site = deploy(rig, hosts, f"dns:fleet.test:{pods[0].port.number}", discovery={"grace": "1h"})
    hosts.publish({"fleet.test": IPS[:1]})
    wait_until(lambda: "no longer lists" in site.keyway.log(), "the addresses to be missed")
    pods[1].kill()
    wait_until(lambda: any(server["former"] for server in site.servers()), "a server to leave")
    assert site.members("address") == [str(pods[0].port), str(pods[2].port)]


@pytest.mark.parametrize("kind", ["", "dns:"], ids=["name", "dns-entry"])
def test_a_name_that_stops_resolving_keeps_its_last_answer(rig, hosts, pods, kind):
    hosts.publish({"cache.test": IPS[:1]})
    # A warm-up would go on finding the keys on a server that had been dropped.
    entry = f"{kind}cache.test:{pods[0].port.number}"
    site = deploy(rig, hosts, entry, warmup="0", discovery={"grace": "0"})
    client = rig.client(site.keyway)
    client.fill(VALUES)
    hosts.publish({})
    wait_until(lambda: "cannot resolve cache.test" in site.keyway.log(), "the look-up to fail")
    site.main["timeout"] = "9s"  # New connections have only the old answer to go by.
    site.reload()
    assert client.get_many(VALUES) == VALUES
    assert client.set("key", "value") == "STORED" and pods[0].holds(["key"])
    assert site.keyway.log().count("cannot resolve") == 1

    hosts.publish({"cache.test": IPS[1:2]})
    wait_until(lambda: client.set("key", "value") and pods[1].holds(["key"]), "the next answer")


@pytest.mark.parametrize("kind", ["", "dns:"], ids=["name", "dns-entry"])
def test_a_name_that_does_not_resolve_at_the_start_is_awaited(rig, hosts, pods, kind):
    site = deploy(rig, hosts, [f"{kind}late.test:{pods[0].port.number}", str(pods[1].port)])
    client = rig.client(site.keyway)
    wait_until(lambda: "cannot resolve late.test" in site.keyway.log(), "the look-up to fail")
    hosts.publish({"late.test": IPS[:1]})
    wait_until(lambda: client.fill(VALUES) or pods[0].holds(VALUES), "the server to be used")


def test_names_that_are_slow_to_fail_hold_up_no_other(rig, hosts, pods):
    hosts.slow_down()
    hosts.publish({"within.test": IPS[:1]})
    names = [*(f"slow{number}.test" for number in range(20)), "within.test"]
    site = deploy(rig, hosts, [f"{name}:{pods[0].port.number}" for name in names])
    hosts.publish({"within.test": IPS[1:2]})
    wait_until(lambda: f"the first being {IPS[1]}" in site.keyway.log(), "the new address")
    assert "cannot resolve" not in site.keyway.log()
