"""The status page, as headless Chromium shows it."""

import html
import itertools
import json
import mimetypes
import os
import re
import signal
import subprocess
from contextlib import closing
from urllib.parse import quote
from urllib.request import ProxyHandler, build_opener

import pytest

from harness.acceptor import Acceptor
from harness.rig import QUICK_HEALTH, entry
from harness.waiting import PATIENCE, wait_until

pytestmark = pytest.mark.any_release

MARKUP_KEY = '"><img/src=x/onerror=alert(1)>&amp;'
MARKUP_NAME = "<marquee>cache</marquee>"


def render(admin, folder, query=""):
    """The document after a few refreshes. Fails if the page logs an error or breaks its policy."""
    command = [
        "chromium",
        "--headless",
        *(["--no-sandbox"] if os.geteuid() == 0 else []),  # Its sandbox does not start as root.
        "--disable-gpu",
        "--disable-dev-shm-usage",
        "--disable-background-networking",
        "--no-proxy-server",
        f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {admin.host}",
        f"--user-data-dir={folder / 'chromium'}",
        "--enable-logging=stderr",
        "--virtual-time-budget=4500",
        "--dump-dom",
        f"http://{admin}/{query}",
    ]
    result = subprocess.run(command, capture_output=True, text=True, timeout=3 * PATIENCE)
    assert result.returncode == 0 and ":CONSOLE" not in result.stderr, result.stderr
    return result.stdout


def text_of(page, identifier):
    """The words from the element with this id up to the next element that has one."""
    markup = re.search(rf' id="{identifier}"[^>]*>(.*?)(<\w+ id=|</main>)', page, re.DOTALL)[1]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def test_the_page_shows_the_fleet_and_keeps_markup_as_text(rig, fleet, tmp_path):
    servers = [entry(fleet[0], name=MARKUP_NAME), *fleet[1:]]
    keyway = rig.keyway(servers, replicas=2, timeout="10s", health=QUICK_HEALTH)
    keyway.await_servers_up(4)
    client = rig.client(keyway)
    client.set(MARKUP_KEY, "x" * 512 * 1024)
    client.pipeline([f"touch {MARKUP_KEY} 0"] * 3000)
    fleet[3].kill()
    keyway.await_state(fleet[3], "down")
    owners = keyway.owners([MARKUP_KEY])[MARKUP_KEY]

    (config,) = tmp_path.glob("keyway-*.yaml")
    config.write_text("<blink>: true\n")
    keyway.signal(signal.SIGHUP)
    wait_until(lambda: keyway.metric("keyway_config_errors") > 0, "the reload to fail")

    page = render(keyway.admin, tmp_path, f"?key={quote(MARKUP_KEY)}")
    assert not re.search("<img src=\"x|<marquee|<blink", page)
    assert text_of(page, "health") == "serving, with servers out"
    assert "<blink>" in text_of(page, "notices")
    assert "3 / 4 servers up" in text_of(page, "pools") and MARKUP_NAME in text_of(page, "pools")
    assert "not safe to restart a server" in text_of(page, "pools")
    assert "Checked copies found missing: 0.0%" in text_of(page, "pools")
    assert re.findall(r'<circle class="(\w+)', page) == ["up", "up", "up", "down"]
    assert len(re.findall(r'<circle class="\w+ owner"', page)) == 2
    assert re.search(r'<path class="up" d="M\d', page)
    assert text_of(page, "hottest").startswith(MARKUP_KEY)
    assert text_of(page, "largest").startswith(f"{MARKUP_KEY} 512 KiB")
    place = re.escape(f"{MARKUP_KEY} in pool main {owners[0]} ") + r"\w+ " + re.escape(owners[1])
    assert re.match(place, text_of(page, "where"))


def test_the_page_shows_slowness_and_what_clients_see(rig, fleet, tmp_path):
    """The figures are made up, as no real traffic gives the same rates in every second."""
    keyway = rig.keyway(fleet, replicas=2)
    keyway.await_servers_up(4)
    status, seconds = keyway.status(), itertools.count(1)
    why = "answers in 101 ms, and its peers in 0.2 ms"
    status["pools"][0]["servers"][1].update(slow=True, slow_reason=why)
    traffic = status["traffic"]
    traffic.update(hedges_sent=70, hedges_won=60, near_cache_hits=5000)

    def next_status():
        second = next(seconds)
        traffic.update(received_bytes=2048 * second, sent_bytes=3 * 2**20 * second)
        traffic["latency"]["buckets"][3] = 100 * second  # From 128 to 256 µs.
        return json.dumps({**status, "uptime_ms": 1000 * second})

    def serve(connection):
        with connection:
            if request := connection.recv(16384).split():
                path = request[1].decode()
                body = next_status() if path == "/status" else keyway.http(path)[1]
                kind = mimetypes.guess_type(path)[0] or "text/html"
                head = f"HTTP/1.0 200 OK\r\nContent-Type: {kind}\r\n\r\n"
                connection.sendall((head + body).encode())

    port = rig.port()
    with closing(Acceptor(port, serve)):
        page = render(port, tmp_path)
    assert text_of(page, "health") == "serving, with slow servers"
    assert "4 / 4 servers up" in text_of(page, "pools")
    assert f"up, but slow {why}" in text_of(page, "pools")
    assert re.findall(r'<circle class="(\w+)', page) == ["up", "slow", "up", "up"]
    assert text_of(page, "client-latency-legend") == "p50 192 µs p99 255 µs"
    figures = text_of(page, "figures")
    assert "Bytes in 2 KiB/s Bytes out 3 MiB/s" in figures
    assert "Hedges sent, total 70 Hedges won, total 60 Near-cache hits, total 5K" in figures


def test_the_page_works_with_no_traffic_no_server_and_no_keys(rig, tmp_path):
    keyway = rig.keyway([{"address": str(rig.port())}], settings={"hot_keys": False}, ready=False)
    page = render(keyway.admin, tmp_path)
    assert text_of(page, "health") == "not ready"
    assert text_of(page, "hottest").startswith("Switched off")
    assert not re.search("NaN|undefined|null|Infinity", page)


def test_the_page_may_load_nothing_from_elsewhere(rig):
    keyway = rig.keyway(rig.fleet(1))
    with build_opener(ProxyHandler({})).open(f"http://{keyway.admin}/") as response:
        rules = response.headers["Content-Security-Policy"].split(";")
    policy = dict(rule.split() for rule in rules)
    assert policy["default-src"] == "'none'"
    assert set(policy.values()) == {"'none'", "'self'"}
