"""`srv:` entries, against a DNS server that behaves as Kubernetes's does."""

import time
from contextlib import closing

import pytest

from harness.deployment import Deployment
from harness.keyway import run_command
from harness.memcached import Memcached
from harness.nameserver import Nameserver
from harness.ports import Port
from harness.rig import QUICK_HEALTH
from harness.waiting import wait_until

pytestmark = pytest.mark.threaded

VALUES = {f"key:{number}": "value" for number in range(200)}


class StatefulSet:
    """Pods with one port number, each of which is given an IP address as it starts."""

    def __init__(self, rig, dns):
        self.rig, self.dns = rig, dns
        self.number = rig.port().number  # Held, so that no other test picks it.
        self.pods = {}
        self._ports = {}

    def host(self, index):
        return f"cache-{index}.cache.test"

    def name(self, index):
        return f"{self.host(index)}:{self.number}"

    def start(self, index, ip):
        if ip not in self._ports:
            self._ports[ip] = self.rig.enter_context(closing(Port(ip, self.number)))
        pod = Memcached(self.name(index), self._ports[ip], self.rig.folder, None)
        self.rig.callback(pod.kill)
        self.pods[index] = pod
        return pod

    def publish(self, *indexes):
        self.dns.pods = {self.host(index): self.pods[index].port for index in indexes}

    def await_listings(self, count=3):
        goal = self.dns.listings + count
        wait_until(lambda: self.dns.listings >= goal, "more look-ups")

    def deployment(self, discovery=None, **settings):
        main = {
            "servers": f"srv:{self.dns.service}",
            "discovery": {"nameservers": str(self.dns.port), **(discovery or {})},
            "resolve_interval": "100ms",
            "timeout": "10s",
            "health": QUICK_HEALTH,
        }
        return Deployment(self.rig, {**main, **settings})

    def deploy(self, discovery=None, **settings):
        return self.deployment(discovery, **settings).start()


@pytest.fixture
def cluster(rig, monkeypatch):
    # A target that the mock fails to resolve goes to the system's resolver, which sends nothing.
    monkeypatch.setenv("RES_OPTIONS", "attempts:0")
    cluster = StatefulSet(rig, rig.enter_context(closing(Nameserver())))
    for index in range(3):
        cluster.start(index, f"127.0.0.{2 + index}")
    cluster.publish(0, 1, 2)
    return cluster


def assert_layout_never_changed(site):
    pool = site.status()["pools"][0]
    assert (pool["warmup_left_ms"], pool["retired_layouts"]) == (0, 0)
    assert "sweep" not in site.keyway.log() and "warm-up" not in site.keyway.log()


def test_a_pod_that_vanishes_and_returns_elsewhere_moves_no_other_key(rig, cluster):
    # So short a warm-up would let a sweep follow any change of layout within the test.
    site = cluster.deploy(warmup="500ms")
    client = rig.client(site.keyway)
    client.fill(VALUES)
    shares = {index: pod.holds(VALUES) for index, pod in cluster.pods.items()}
    assert all(shares.values())

    cluster.pods[1].kill()
    cluster.publish(0, 2)
    back_at = time.monotonic() + 5
    site.keyway.await_state(cluster.pods[1], "down")
    while time.monotonic() < back_at:
        assert client.get_many(VALUES) == shares[0] | shares[2]
        assert site.members() == [cluster.name(index) for index in range(3)]
        cluster.await_listings(1)

    cluster.start(1, "127.0.0.9")
    cluster.publish(0, 1, 2)
    site.keyway.await_servers_up(3)
    assert client.get_many(VALUES) == shares[0] | shares[2]
    client.fill(VALUES)
    assert {index: pod.holds(VALUES) for index, pod in cluster.pods.items()} == shares
    assert_layout_never_changed(site)
    assert [pod.stat("cmd_flush") for pod in cluster.pods.values()] == [0, 0, 0]


def test_a_flapping_or_failing_nameserver_costs_no_miss(rig, cluster):
    site = cluster.deploy()
    client = rig.client(site.keyway)
    client.fill(VALUES)
    for listed in ([0], [], [1, 2], [0, 1, 2]):
        cluster.publish(*listed)
        cluster.await_listings()
        assert client.get_many(VALUES) == VALUES
    cluster.dns.is_failing = True
    cluster.await_listings(8)
    assert client.get_many(VALUES) == VALUES
    assert_layout_never_changed(site)
    # Once for the empty answers, and once for the failures.
    assert site.keyway.log().count(f"cannot resolve srv:{cluster.dns.service}: ") == 2


def test_a_missing_pod_that_has_outlived_a_lost_connection_is_kept(rig, cluster):
    (link,) = rig.relays([cluster.pods[0]])
    staying = {cluster.host(1): cluster.pods[1].port}
    cluster.dns.pods = {cluster.host(0): link.port, **staying}
    site = cluster.deploy()
    client = rig.client(site.keyway)
    client.fill(VALUES)

    link.forget_requests()
    link.reset_connections()
    # Two probes after the question about the process, its answer has come.
    wait_until(lambda: link.has_seen("stats"), "the server to be identified")
    link.forget_requests()
    wait_until(lambda: len(link.lines_seen()) >= 2, "two probes")
    cluster.dns.pods = staying
    cluster.await_listings()
    assert client.get_many(VALUES) == VALUES


def test_a_reload_waits_for_an_entry_that_replaces_servers(rig, cluster):
    site = cluster.deploy()
    client = rig.client(site.keyway)
    client.fill(VALUES)
    cluster.dns.is_failing = True
    site.main["servers"] += "."
    (error,) = site.try_reload()
    assert "lists no server, so pool main keeps its servers" in error
    assert site.members() == [cluster.name(index) for index in range(3)]

    cluster.dns.is_failing = False
    wait_until(lambda: site.status()["config"]["reloads"], "the reload to be tried again")
    assert client.get_many(VALUES) == VALUES
    assert_layout_never_changed(site)


def test_missing_pods_leave_one_at_a_time_and_stay_warm(rig, cluster):
    site = cluster.deploy({"grace": "1s"})
    client = rig.client(site.keyway)
    client.fill(VALUES)
    began = time.monotonic()
    cluster.publish(0)
    wait_until(lambda: site.members() == [cluster.name(0)], "both pods to leave")
    assert time.monotonic() - began >= 2
    log = site.keyway.log()
    assert log.index(f"has lost {cluster.name(2)}\n") < log.index(f"has lost {cluster.name(1)}\n")
    assert client.get_many(VALUES) == VALUES


def test_the_address_of_a_vanished_pod_is_not_used_again(rig, cluster):
    site = cluster.deploy()
    client = rig.client(site.keyway)
    cluster.publish(0, 2)
    wait_until(lambda: "no longer lists" in site.keyway.log(), "the pod to be missed")
    cluster.pods[1].kill()
    stranger = cluster.start("stranger", cluster.pods[1].port.host)
    with stranger.client() as direct:
        direct.fill(dict.fromkeys(VALUES, "foreign"))

    site.keyway.await_state(cluster.pods[1], "down")
    cluster.await_listings(5)
    assert client.get_many(VALUES) == {}
    client.fill(VALUES)
    assert set(stranger.holds(VALUES).values()) == {"foreign"}


def test_writes_that_a_stale_answer_misdirects_leave_no_old_value(rig, cluster):
    site = cluster.deploy()
    client = rig.client(site.keyway)
    client.fill(VALUES)
    key = next(iter(cluster.pods[1].holds(VALUES)))

    # Pod 2 restarts at the address of pod 1, which DNS goes on giving for pod 1 too.
    for index in (1, 2):
        cluster.pods[index].kill()
    intruder = cluster.start(2, cluster.pods[1].port.host)
    cluster.publish(0, 1, 2)
    wait_until(lambda: any(each["alias_of"] for each in site.servers()), "the same server twice")
    site.keyway.await_servers_up(3)
    assert client.set(key, "new") == "STORED" and intruder.holds([key])

    # Another proxy has had the right address for a while, and has stored a value there before.
    with cluster.start(1, "127.0.0.9").client() as direct:
        direct.fill({key: "old"})
    cluster.publish(0, 1, 2)
    wait_until(lambda: not cluster.pods[1].holds([key]), "pod 1 to be flushed")
    # The copy on pod 2 would be old after the next write, and be read if pod 1 left the pool.
    wait_until(lambda: not intruder.holds([key]), "pod 2 to be flushed")
    assert cluster.pods[0].stat("cmd_flush") == 0


def test_the_commands_see_the_pods_as_the_proxy_does(rig, cluster):
    site = cluster.deploy(replicas=2)
    rig.client(site.keyway).fill(VALUES)

    def output_of(*arguments):
        result = run_command(rig.binary, *arguments)
        assert result.returncode == 0, result.stderr
        return result.stdout

    for line in output_of("where", "-c", site.path, *VALUES).splitlines()[:20]:
        key, _pool, *owners = line.split("\t")
        assert {pod.name for pod in cluster.pods.values() if pod.holds([key])} == set(owners)
    assert output_of("keys", site.path).split() == sorted(VALUES)
    assert cluster.name(2) in output_of("rebalance", "-c", site.path, "--dry-run")

    listed = Deployment(rig, {"servers": [cluster.name(n) for n in range(3)], "replicas": 2})
    assert " 0.0% of keys would move" in output_of("plan", listed.save(), site.path)

    cluster.publish()
    result = run_command(rig.binary, "where", "-c", site.path, "key")
    assert result.returncode == 1
    assert f"cannot resolve srv:{cluster.dns.service}: Domain name not found" in result.stderr


def test_a_long_answer_comes_over_tcp_and_is_sorted_by_number(rig, cluster):
    cluster.dns.pods = {cluster.host(index): cluster.pods[0].port for index in range(50)}
    path = cluster.deployment(distribution="modulo").save()
    listed = {"servers": [cluster.name(index) for index in range(50)], "distribution": "modulo"}
    places = [
        run_command(rig.binary, "where", "-c", each, *VALUES).stdout
        for each in (path, Deployment(rig, listed).save())
    ]
    assert places[0] == places[1] != ""


def test_a_service_without_pods_at_the_start_is_awaited(rig, cluster):
    cluster.publish()
    site = cluster.deployment()
    keyway = rig.keyway_with_arguments(["--config", str(site.save())], site.port, site.admin)
    site.keyway = keyway
    assert site.members() == [f"srv:{cluster.dns.service}"] and not keyway.is_ready()

    cluster.publish(0, 1, 2)
    wait_until(lambda: len(site.servers()) == 3, "the pods, and nothing else")
    keyway.await_servers_up(3)
    rig.client(keyway).fill(VALUES)
    assert all(pod.holds(VALUES) for pod in cluster.pods.values())
    assert_layout_never_changed(site)


def test_a_proxy_that_starts_while_a_pod_is_missing_shows_no_old_value(rig, cluster):
    early = rig.client(cluster.deploy(replicas=2).keyway)
    early.fill(dict.fromkeys(VALUES, "old"))
    cluster.publish(0, 2)
    site = cluster.deploy(replicas=2)
    late = rig.client(site.keyway)
    late.fill(VALUES)
    cluster.publish(0, 1, 2)
    wait_until(lambda: len(site.members()) == 3, "the pod to join")
    for client in (late, early):
        wait_until(lambda: client.get_many(VALUES) == VALUES, "the new values")
    wait_until(lambda: "old" not in cluster.pods[1].holds(VALUES).values(), "the purge")
