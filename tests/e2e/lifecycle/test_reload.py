"""A change of config takes effect in a running process."""

import json
import shutil
import socket
import ssl

import pytest

from harness.client import Client, connect_unix, storage
from harness.deployment import Deployment, pool
from harness.footprint import MIB, Footprint
from harness.guarded import issue, memcached_with, tls_client
from harness.rig import QUICK_HEALTH, entry
from harness.traffic import Traffic
from harness.udp import UdpClient
from harness.waiting import wait_until


class Churn:
    """Rounds of five reloads, two of them invalid, that each end at the config they began with."""

    def __init__(self, rig, fleet):
        # A large ring and a certificate make for a config whose leak would show.
        settings = pool(fleet[:3], points=8192, connections={"max": 1})
        self.site = Deployment(rig, settings, threads=3).start()
        self.fleet = fleet
        self.footprint = Footprint(self.site.keyway)
        self.extra, self.busy = rig.port(), rig.port()
        rig.enter_context(socket.create_server((self.busy.host, self.busy.number)))
        self.tls = vars(issue(rig.folder, "proxy"))

    def is_connected(self):
        states = {(each["connections"], each["reason"]) for each in self.site.servers()}
        return states == {(3, "answers probes")}

    def round(self, traffic):
        site, usual = self.site, self.site.config["listen"]
        site.config["listen"] = [usual, {"address": str(self.extra), "tls": self.tls}]
        site.main["servers"] = [entry(server) for server in self.fleet]
        site.reload()
        traffic.carry_on(20)
        assert site.try_reload("pools: [")
        site.main["timeout"] = "11s"  # Calls for new connections to every server.
        site.reload()
        site.config["listen"] = [usual, str(self.busy)]
        assert site.try_reload()
        traffic.carry_on(20)
        site.config["listen"] = usual
        site.main.update(pool(self.fleet[:3]))
        site.reload()
        traffic.carry_on(20)


@pytest.mark.threaded
def test_fifty_reloads_fail_no_request_and_leak_no_descriptor(rig, fleet):
    churn = Churn(rig, fleet)
    idle = rig.client(churn.site.keyway)
    with Traffic(churn.site.keyway) as traffic:
        traffic.carry_on(1)
        wait_until(churn.is_connected, "every thread to connect to every server")
        # The fourth server is still warming at the end, with a connection from each thread.
        descriptors = churn.footprint.descriptors() + 4
        for _ in range(10):
            churn.round(traffic)
        wait_until(churn.is_connected, "every thread to connect again")
        wait_until(lambda: churn.footprint.descriptors() <= descriptors, "old connections to close")
    assert traffic.problems == []
    assert idle.set("key", "value") == "STORED"
    config = churn.site.status()["config"]
    assert config["reloads"] >= 30 and config["reload_failures"] >= 20


@pytest.mark.capped
def test_fifty_reloads_take_no_more_memory(rig, fleet):
    churn = Churn(rig, fleet)
    with Traffic(churn.site.keyway) as traffic:
        for _ in range(2):
            churn.round(traffic)
        before = churn.footprint.resident()
        churn.footprint.cap_growth(32 * MIB)
        for _ in range(10):
            churn.round(traffic)
        growth = churn.footprint.resident() - before
    print(f"resident memory grew by {growth} bytes from {before}")
    assert growth < MIB
    assert traffic.problems == []


@pytest.mark.threaded
def test_a_config_map_swap_is_noticed_without_a_signal(rig, fleet):
    site = Deployment(rig, pool(fleet[:1]))

    def publish(edition):
        """As the kubelet does: neither the file's link nor any file that was read changes."""
        (site.folder / edition).mkdir()
        (site.folder / edition / "keyway.yaml").write_text(json.dumps(site.config))
        (site.folder / "..data_tmp").symlink_to(edition)
        (site.folder / "..data_tmp").replace(site.folder / "..data")

    publish("..first")
    site.path.symlink_to("..data/keyway.yaml")
    client = rig.client(site.start().keyway)
    site.main.update(pool(fleet[1:2]))
    publish("..second")
    shutil.rmtree(site.folder / "..first")
    wait_until(lambda: site.reloads() == 1, "the reload")
    client.set("key", "value")
    assert fleet[1].holds(["key"]) == {"key": "value"}


def test_a_bad_file_is_reported_and_the_old_config_serves_on(rig, fleet):
    site = Deployment(rig, pool(fleet)).start()
    keyway, client = site.keyway, rig.client(site.keyway)
    site.main["replica"] = 2
    site.path.write_text(json.dumps(site.config, indent=2))
    wait_until(site.reloads, "the edit to be noticed")

    (error,) = site.status()["config"]["errors"]
    assert str(site.path) in error and "did you mean 'replicas'" in error
    assert error in keyway.log()
    assert keyway.metric("keyway_config_reloads_total", result="failure") == 1
    assert keyway.metric("keyway_config_errors") == 1
    assert keyway.metric("keyway_config_generation") == 1
    assert keyway.is_ready() and client.set("key", "value") == "STORED"

    site.path.unlink()
    wait_until(lambda: "No such file" in str(site.status()["config"]), "the loss to be noticed")
    del site.main["replica"]
    site.save()
    wait_until(lambda: keyway.metric("keyway_config_generation") == 2, "the mended file")
    assert keyway.metric("keyway_config_errors") == 0


def test_settings_that_need_a_restart_are_named_and_the_rest_apply(rig, fleet):
    site = Deployment(rig, pool(fleet[:1])).start()
    client = rig.client(site.keyway)
    site.config.update(threads=2, reuse_port=True, allow_flush=False)
    site.main["consistency"] = "versioned"
    site.reload()

    names = ["threads", "reuse_port", "pools.main.consistency"]
    assert site.status()["config"]["needs_restart"] == names
    assert all(f"changing {name} needs a restart" in site.keyway.log() for name in names)
    assert site.keyway.metric("keyway_config_restart_needed") == 1
    assert site.status()["threads"] == 1
    assert client.call("flush_all").startswith("CLIENT_ERROR")
    client.set("key", "bare")
    assert fleet[0].holds(["key"]) == {"key": "bare"}

    site.config.update(threads=1, reuse_port=False)
    site.main["consistency"] = "plain"
    site.reload()
    assert site.status()["config"]["needs_restart"] == []


@pytest.mark.threaded
def test_listeners_come_and_go_and_their_clients_stay(rig, fleet):
    site = Deployment(rig, pool(fleet)).start()
    old_client = rig.client(site.keyway)
    old_client.set("key", "value")
    tcp, udp, path = rig.port(), rig.udp_port(), site.folder / "s"
    site.config["listen"] = [str(tcp), f"udp://{udp}", f"unix:{path}"]
    site.reload()

    assert not site.port.is_listening()
    assert old_client.get("key") == "value"
    with Client(tcp) as by_tcp, Client(connect_unix(path)) as by_path, UdpClient(udp) as by_udp:
        assert by_tcp.get("key") == by_path.get("key") == "value"
        assert b"value" in by_udp.call(b"get key\r\n")
        site.config["listen"] = str(site.port)
        site.reload()
        assert not tcp.is_listening() and not path.exists()
        assert by_tcp.get("key") == by_path.get("key") == rig.client(site.keyway).get("key")


def test_a_listener_that_would_overlap_a_running_one_asks_for_a_restart(rig, fleet):
    site = Deployment(rig, pool(fleet)).start()
    site.config["listen"] = f"localhost:{site.port.number}"
    (error,) = site.try_reload()
    assert "restart" in error and str(site.port) in error
    assert rig.client(site.keyway).set("key", "value") == "STORED"


def test_the_admin_listener_moves(rig, fleet):
    site = Deployment(rig, pool(fleet)).start()
    moved = rig.port()
    site.config["admin"] = str(moved)
    site.save()
    wait_until(lambda: not site.admin.is_listening(), "the old admin listener to close")
    site.keyway.admin = moved
    assert site.reloads() == 1


@pytest.mark.threaded
def test_a_renewed_certificate_is_served_without_a_signal(rig, fleet):
    old, new = issue(rig.folder, "old"), issue(rig.folder, "new")
    site = Deployment(rig, pool(fleet))
    tls = vars(issue(rig.folder, "proxy", old, "IP:127.0.0.1"))
    site.config["listen"] = {"address": str(site.port), "tls": tls}
    site.start()
    earlier = rig.enter_context(tls_client(site.port, old))

    def trusts(authority):
        try:
            with tls_client(site.port, authority) as client:
                return client.get("key") == "value"
        except ssl.SSLCertVerificationError:
            return False

    assert earlier.set("key", "value") == "STORED"
    shutil.copy(new.key, tls["key"])
    wait_until(lambda: site.status()["config"]["errors"], "a key that does not fit to be refused")
    assert trusts(old)
    issue(rig.folder, "proxy", new, "IP:127.0.0.1")
    wait_until(lambda: trusts(new), "the new certificate")
    assert not trusts(old)
    assert earlier.get("key") == "value"


def test_a_failed_reload_names_every_bad_certificate(rig, fleet):
    site = Deployment(rig, pool(fleet)).start()
    mismatched = {**vars(issue(rig.folder, "one")), "key": issue(rig.folder, "other").key}
    site.config["listen"] = {"address": str(site.port), "tls": mismatched}
    site.main["tls"] = mismatched
    site.save()
    wait_until(lambda: site.status()["config"]["errors"], "the reload to fail")
    errors = "".join(site.status()["config"]["errors"])
    assert f"listener {site.port}:" in errors and "pool main:" in errors


def test_new_credentials_and_max_value_apply_to_new_clients(rig, fleet):
    site = Deployment(rig, pool(fleet))
    users = site.folder / "users"
    users.write_text("app:first\n")
    site.config["listen"] = {"address": str(site.port), "auth": {"file": "users"}}
    earlier = rig.client(site.start().keyway)
    assert earlier.set("login", "app first") == "STORED"

    users.write_text("app:second\n")
    site.config["limits"] = {"max_value": "1KiB"}
    site.reload()
    assert rig.client(site.keyway).set("login", "app first").startswith("CLIENT_ERROR")
    later = rig.client(site.keyway)
    assert later.set("login", "app second") == "STORED"
    assert "too large" in later.call(storage("set", "key", "v" * 2000))
    assert earlier.set("key", "v" * 2000) == "STORED"


@pytest.mark.threaded
def test_a_new_password_is_used_towards_the_servers(rig):
    accepted = rig.folder / "accepted"
    accepted.write_text("app:first\n")
    server = memcached_with(rig, "-Y", str(accepted))
    auth = {"user": "app", "password_file": "password"}
    site = Deployment(rig, {"servers": str(server.port), "auth": auth, "health": QUICK_HEALTH})
    (site.folder / "password").write_text("first\n")
    client = rig.client(site.start().keyway)

    accepted.write_text("app:second\n")
    server.restart()
    wait_until(lambda: site.servers()[0]["state"] == "down", "the old password to be refused")
    (site.folder / "password").write_text("second\n")
    wait_until(lambda: site.servers()[0]["state"] == "up", "the new password to be used")
    assert client.set("key", "value") == "STORED"


@pytest.mark.threaded
def test_the_journal_survives_a_reload(rig, fleet, links):
    site = Deployment(rig, pool(links[:2], replicas=2, health=QUICK_HEALTH)).start()
    keyway, client = site.keyway, rig.client(site.keyway)
    key = keyway.key_on(links[0])
    client.set(key, "old")
    links[0].cut()
    keyway.await_state(links[0], "down")
    assert client.call(f"delete {key}") == "DELETED"

    site.main.update(pool(links[:3], timeout="9s"))
    site.reload()
    assert keyway.is_in_state(links[0], "down")
    assert keyway.metric("keyway_journal_keys", server=links[0].name) == 1
    links[0].mend()
    keyway.await_state(links[0], "up")
    assert client.get(key) is None
    wait_until(lambda: not fleet[0].holds([key]), "the purge")
