"""The slow-request log, the debug log, and logs as JSON."""

import json
import re
import signal
import time
from datetime import datetime

import pytest

from harness.deployment import Deployment, pool
from harness.waiting import wait_until

pytestmark = pytest.mark.any_release


@pytest.fixture
def slow_link(rig):
    (link,) = rig.relays(rig.fleet(1))
    link.delay = 0.03
    return link


@pytest.mark.threaded
def test_slow_requests_are_logged_once_a_second_with_a_count_of_the_rest(rig, slow_link):
    site = Deployment(rig, pool([slow_link]), log={"slow": "10ms"}).start()
    client = rig.client(site.keyway)
    began = time.monotonic()
    wait_until(lambda: client.get("tardy") or "more like it" in site.keyway.log(), "a count")
    lines = re.findall(r"warning: slow request: get 'tardy' took (\d+) ms", site.keyway.log())
    assert 2 <= len(lines) <= time.monotonic() - began + 1
    assert all(int(took) >= 30 for took in lines)


def test_the_slow_log_can_be_off_or_without_keys(rig, slow_link):
    site = Deployment(rig, pool([slow_link]), log={"slow": "0"}, hot_keys=False).start()
    client = rig.client(site.keyway)
    client.set("private", "value")
    site.config["log"]["slow"] = "10ms"
    site.reload()
    client.get("private")
    wait_until(lambda: "slow request" in site.keyway.log(), "the line")
    assert re.findall(r"slow request: (.*) took", site.keyway.log()) == ["get"]


def test_every_line_is_json_whatever_a_key_holds(rig, slow_link):
    site = Deployment(rig, pool([slow_link]), log={"format": "json", "slow": "10ms"}).start()
    rig.client(site.keyway).get('"}\\\x1b\xff%v{}')
    assert site.try_reload('pools: {"a\\"\\n": 1}')
    site.keyway.stop()

    lines = [json.loads(line) for line in site.keyway.log().splitlines()]
    assert all(list(line) == ["time", "level", "message"] for line in lines)
    assert all(datetime.fromisoformat(line["time"]).tzinfo for line in lines)
    assert {line["level"] for line in lines} == {"info", "warning", "error"}
    (slow,) = (line["message"] for line in lines if "slow request" in line["message"])
    assert '"}' in slow and r"\x1b\xff%v{}" in slow


def test_a_reload_changes_the_format_and_the_level(rig, fleet):
    site = Deployment(rig, pool(fleet)).start()
    site.config["log"] = {"format": "json", "level": "error"}
    start = len(site.keyway.log())
    site.reload()
    assert site.try_reload("pools: [")
    lines = site.keyway.log()[start:].splitlines()
    assert {json.loads(line)["level"] for line in lines if "error" in line} == {"error"}
    assert not any("reloaded" in line for line in lines)


@pytest.mark.threaded
@pytest.mark.parametrize("hot_keys", [True, False])
def test_the_debug_log_tells_which_request_failed_and_on_which_server(rig, hot_keys):
    (server,) = rig.fleet(1)
    settings = {"log": {"level": "debug"}, "hot_keys": hot_keys}
    site = Deployment(rig, pool([server], failover="error"), **settings).start()
    client = rig.client(site.keyway)
    assert client.set("private", "secret") == "STORED"
    server.kill()
    site.keyway.await_state(server, "down")
    error = client.set("private", "secret")
    assert error.startswith("SERVER_ERROR") and client.call("bogus") == "ERROR"

    request = "set 'private'" if hot_keys else "set"
    for line in [
        f"pool main has replicas 1, consistency plain, timeout 10000 ms and servers {server.port}",
        f"a client connected to {site.port} from 127.0.0.1:{client.socket.getsockname()[1]}",
        f"connected to server {server.port}",
        f"a connection to server {server.port} failed: Connection refused",
        f"answered {request} with {error}",
        "answered a request with ERROR",
    ]:
        assert f" debug: {line}\n" in site.keyway.log()
    assert "secret" not in site.keyway.log()


def test_the_debug_log_is_bounded_and_counts_what_it_leaves_out(rig, fleet):
    site = Deployment(rig, pool(fleet), log={"level": "debug"}).start()
    client = rig.client(site.keyway)
    began = time.monotonic()
    wait_until(
        lambda: client.pipeline(["bogus"] * 200) and "more like it" in site.keyway.log(), "a count"
    )
    assert 50 <= site.keyway.log().count("answered") <= 50 * (time.monotonic() - began + 1)


def test_no_signal_of_another_proxy_ends_or_freezes_keyway(rig, fleet):
    site = Deployment(rig, pool(fleet)).start()
    keyway, client = site.keyway, rig.client(site.keyway)
    keyway.signal(signal.SIGUSR1)
    keyway.signal(signal.SIGUSR2)
    assert client.call("before") == "ERROR" and "debug" not in keyway.log()

    keyway.signal(signal.SIGTTIN)
    wait_until(lambda: "the log level is now debug" in keyway.log(), "more logging")
    site.reload()
    assert client.call("during") == "ERROR"
    keyway.signal(signal.SIGTTOU)
    wait_until(lambda: "the log level is now info" in keyway.log(), "less logging")
    assert client.call("after") == "ERROR"
    assert keyway.log().count("answered a request") == 1
