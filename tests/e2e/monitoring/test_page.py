"""The status page, as headless Chromium shows it."""

import html
import os
import re
import signal
import subprocess
from urllib.parse import quote
from urllib.request import ProxyHandler, build_opener

import pytest

from harness.rig import QUICK_HEALTH, entry
from harness.waiting import PATIENCE, wait_until

pytestmark = pytest.mark.any_release

MARKUP_KEY = '"><img/src=x/onerror=alert(1)>&amp;'
MARKUP_NAME = "<marquee>cache</marquee>"


def render(keyway, folder, query=""):
    """The document after a few refreshes. Fails if the page logs an error or breaks its policy."""
    command = [
        "chromium",
        "--headless",
        *(["--no-sandbox"] if os.geteuid() == 0 else []),  # Its sandbox does not start as root.
        "--disable-gpu",
        "--disable-dev-shm-usage",
        "--disable-background-networking",
        "--no-proxy-server",
        f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {keyway.admin.host}",
        f"--user-data-dir={folder / 'chromium'}",
        "--enable-logging=stderr",
        "--virtual-time-budget=4500",
        "--dump-dom",
        f"http://{keyway.admin}/{query}",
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

    page = render(keyway, tmp_path, f"?key={quote(MARKUP_KEY)}")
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


def test_the_page_works_with_no_traffic_no_server_and_no_keys(rig, tmp_path):
    keyway = rig.keyway([{"address": str(rig.port())}], settings={"hot_keys": False}, ready=False)
    page = render(keyway, tmp_path)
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
