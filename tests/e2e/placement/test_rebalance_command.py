"""How `keyway rebalance` reaches servers, paces itself, reports and fails."""

import os
import pty
import re
import signal
import subprocess
import time
from contextlib import suppress

import pytest

from harness.deployment import Deployment, pool
from harness.guarded import PASSWORD, USER, issue, memcached_with, tls_options, users_file
from harness.keyway import run_command
from harness.rebalance import SETTLED, rebalance, totals
from harness.waiting import PATIENCE, wait_until

VALUES = {f"key:{number}": "value" for number in range(200)}


@pytest.fixture
def site(rig, fleet):
    """Two servers, of which the first has every key and the second none."""
    rig.client(fleet[0]).fill(VALUES)
    site = Deployment(rig, pool(fleet[:2], replicas=2, timeout="1s", **SETTLED))
    del site.config["admin"]
    return site


def failure(site, *options):
    result = run_command(site.rig.binary, "rebalance", "-c", site.save(), *options)
    assert result.returncode == 1
    return result.stderr


def launch(site, *options, stderr=subprocess.PIPE):
    command = [site.rig.binary, "rebalance", "-c", site.save(), *options]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=stderr, text=True)
    site.rig.enter_context(process)
    site.rig.callback(process.kill)
    return process


@pytest.mark.parametrize("guard", ["tls", "auth", "both"])
def test_servers_that_ask_for_tls_or_a_password(rig, guard):
    options, settings = [], {"replicas": 2, "timeout": "10s", **SETTLED}
    if guard != "auth":
        authority = issue(rig.folder, "authority")
        options += tls_options(issue(rig.folder, "server", authority, "IP:127.0.0.1"))
        settings["tls"] = {"ca": authority.certificate}
    if guard != "tls":
        options += ["-Y", users_file(rig)]
        (rig.folder / "password").write_text(PASSWORD)
        settings["auth"] = {"user": USER, "password_file": str(rig.folder / "password")}
    addresses = [str(memcached_with(rig, *options).port) for _ in range(2)]

    def through_proxy(address):
        alone = Deployment(rig, {**settings, "servers": address, "replicas": 1})
        return rig.client(alone.start().keyway)

    # The list of these keys takes many TLS records.
    values = {f"{number:0100}": "value" for number in range(2000)}
    client = through_proxy(addresses[0])
    # Not pipelined: before 1.6.39, memcached may miss what follows a value that spans TLS records.
    for key, value in values.items():
        client.fill({key: value})
    assert rebalance(Deployment(rig, {**settings, "servers": addresses}))["restored"] == len(values)
    assert through_proxy(addresses[1]).get_many(values) == values


def test_the_rate_holds_and_a_terminal_gets_a_bar(site):
    terminal, line = pty.openpty()
    began = time.monotonic()
    process = launch(site, "--rate", "200", "--dry-run", stderr=line)
    os.close(line)
    screen = b""
    with suppress(OSError), open(terminal, "rb", buffering=0) as output:
        while chunk := output.read(4096):
            screen += chunk
    assert time.monotonic() - began > 0.95
    assert re.search(rb"\[#+ +\] \d+/200 keys  cache0 \(1 of 2\)", screen)
    assert screen.endswith(b"\r\x1b[K")
    assert totals(process.communicate(timeout=PATIENCE)[0])["restored"] == 200
    assert run_command(site.rig.binary, "rebalance", "-n", "-c", site.path).stderr == ""


def test_nothing_is_changed_while_a_server_is_unreachable(site, fleet):
    site.main.update(pool(fleet[:3]))
    fleet[2].kill()
    assert "server cache2 in pool main is down: Connection refused" in failure(site)
    assert (fleet[0].holds(VALUES), fleet[1].holds(VALUES)) == (VALUES, {})


@pytest.mark.parametrize("cause", ["interrupted", "is down", "config file has changed"])
def test_a_run_that_is_cut_short_says_why_and_how_far_it_came(site, fleet, cause):
    process = launch(site, "--rate", "10")
    # A copy counts as restored only after its check, and the server has records besides.
    wait_until(lambda: len(fleet[1].holds(VALUES)) > 2, "the first copies")
    if cause == "interrupted":
        process.send_signal(signal.SIGINT)
    elif cause == "is down":
        fleet[1].kill()
    else:
        site.save()
    summary, errors = process.communicate(timeout=PATIENCE)
    assert process.returncode == 1 and cause in errors
    assert 0 < totals(summary)["restored"] < len(VALUES)


def test_a_busy_crawler_is_waited_for(rig, site, fleet):
    direct = rig.client(fleet[1])
    for batch in range(30):
        direct.fill({f"{batch}:{number}": "" for number in range(1000)})
    # That is a second's sleep for each thousand items.
    assert direct.call("lru_crawler sleep 1000000") == "OK"
    wait_until(lambda: direct.call("lru_crawler crawl all") == "OK", "a crawl to start")
    (link,) = rig.relays(fleet[1:2])
    site.main.update(pool([link], replicas=1))

    patient = launch(site)
    wait_until(lambda: link.has_seen("metadump hash\r\nlru_crawler"), "a try")
    result = run_command(rig.binary, "rebalance", "-c", site.path, "--wait", 0)
    assert result.returncode == 1 and re.search("cache1 .* crawler is still busy", result.stderr)
    assert direct.call("lru_crawler sleep 0") == "OK"
    assert totals(patient.communicate(timeout=PATIENCE)[0])["in place"] == 30_000


def test_a_server_that_will_not_list_its_keys_is_named(rig, site):
    server = memcached_with(rig, "-X")
    site.main.update(servers=str(server.port), replicas=1)
    assert re.search(f"cannot list the keys of server {server.port} .*not allowed", failure(site))


def test_a_copy_that_a_server_refuses_fails_the_run(rig, site, fleet):
    small = memcached_with(rig, "-I", "512k")
    rig.client(fleet[0]).set("large", "v" * 700_000)
    site.main["servers"][1] = str(small.port)
    assert "1 key(s) failed" in failure(site)
    assert rig.client(small).get_many(VALUES) == VALUES


def test_what_cannot_work_is_refused_before_it_starts(site, fleet, monkeypatch):
    assert "there is no pool 'mian'" in failure(site, "--pool", "mian")
    assert run_command(site.rig.binary, "rebalance", "-c", site.path, "--rate", 0).returncode == 2
    monkeypatch.setenv("TMPDIR", str(site.folder / "absent"))
    assert "set TMPDIR" in failure(site)
    site.main["servers"][1] = f"localhost:{fleet[0].port.number}"
    assert "are the same server" in failure(site)
    monkeypatch.setenv("PASSWORD", PASSWORD)
    site.main["auth"] = {"protocol": "sasl", "user": USER, "password_env": "PASSWORD"}
    assert "SASL" in failure(site)
    assert fleet[0].holds(VALUES) == VALUES
