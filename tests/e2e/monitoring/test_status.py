"""/status, /where, and the commands status, plan, where and convert."""

import json
import re
from contextlib import closing
from urllib.parse import quote

import pytest

from harness.acceptor import Acceptor
from harness.keyway import run_command
from harness.rig import QUICK_HEALTH
from harness.waiting import wait_until


def document(keyway, path="/status"):
    status, body = keyway.http(path)
    assert status == 200, body
    return json.loads(body)


def servers_of(keyway):
    return {server["name"]: server for server in document(keyway)["pools"][0]["servers"]}


def pool(names, **settings):
    servers = [{"address": f"127.0.0.1:{ord(name)}", "name": name} for name in names]
    return {"servers": servers, **settings}


@pytest.fixture
def write_config(tmp_path):
    def write(name, routes=None, listen=None, **pools):
        path = tmp_path / name
        settings = {"pools": pools, "routes": routes, "listen": listen}
        path.write_text(json.dumps({key: value for key, value in settings.items() if value}))
        return path

    return write


@pytest.mark.threaded
def test_status_counts_traffic(rig, fleet):
    keyway = rig.keyway(fleet, timeout="10s")
    keyway.await_servers_up(len(fleet))
    present, absent = keyway.keys_on(fleet[0], count=2)
    client = rig.client(keyway)
    client.set(present, "value")
    for key in (present, present, present, absent):
        client.get(key)

    status, servers = document(keyway), servers_of(keyway)
    assert (status["ready"], status["draining"], status["config"]["generation"]) == (True, False, 1)
    assert (status["traffic"]["requests"], status["traffic"]["hit_rate"]) == (5, 0.75)
    assert sum(server["share"] for server in servers.values()) == pytest.approx(1)
    busy, idle = servers[fleet[0].name], servers[fleet[1].name]
    assert (busy["address"], busy["hits"], busy["misses"]) == (str(fleet[0].port), 3, 1)
    assert 0 < busy["latency"]["p50_us"] <= busy["latency"]["p99_us"]
    assert idle["hit_rate"] is None
    assert (idle["slow"], idle["slow_reason"]) == (False, None)
    latency = status["traffic"]["latency"]
    assert sum(latency["buckets"]) == 5 and 0 < latency["p50_us"] <= latency["p99_us"]


def test_status_says_why_a_server_is_down_and_what_it_missed(rig, binary, fleet):
    keyway = rig.keyway(fleet, replicas=2, health=QUICK_HEALTH)
    fleet[0].kill()
    keyway.await_state(fleet[0], "down")
    rig.client(keyway).fill(dict.fromkeys(keyway.keys_on(fleet[0], count=3), "value"))
    down = servers_of(keyway)[fleet[0].name]
    assert (down["state"], down["journal"]["keys"]) == ("down", 3) and down["reason"]

    table = run_command(binary, "status", "--admin", keyway.admin)
    assert table.returncode == 0
    assert re.search(rf"{fleet[0].name} +{fleet[0].port} +down .*% .* 3  \w", table.stdout)
    raw = run_command(binary, "status", "--admin", keyway.admin, "--json")
    assert json.loads(raw.stdout)["pools"][0]["settings"]["replicas"] == 2


def test_the_status_command_names_an_address_that_does_not_answer(rig, binary):
    for port in (rig.port(), rig.memcached("not-keyway").port):
        result = run_command(binary, "status", "--admin", port)
        assert (result.returncode, result.stdout) == (1, "")
        assert str(port) in result.stderr


def status_from(rig, answer, options=("--json",)):
    """Runs `status` against a listener that sends `answer`, or that stays silent."""
    def serve(connection):
        with connection:
            connection.recv(4096)
            connection.recv(1) if answer is None else connection.sendall(answer)

    port = rig.port()
    with closing(Acceptor(port, serve)):
        return run_command(rig.binary, "status", *options, "--admin", port)


@pytest.mark.any_release
def test_the_status_command_says_why_a_server_is_slow(rig, fleet):
    keyway = rig.keyway(fleet)
    keyway.await_servers_up(len(fleet))
    wait_until(
        lambda: all(each["reason"] == "answers probes" for each in servers_of(keyway).values()),
        "every server to be probed",
    )
    status, why = document(keyway), "answers in 101 ms, and its peers in 0.2 ms"
    slow, complaining, down, of_older_proxy = status["pools"][0]["servers"]
    slow.update(slow=True, slow_reason=why)
    complaining.update(slow=True, slow_reason=why, reason="out of memory")
    down.update(slow=True, slow_reason=why, state="down", reason="timed out")
    del of_older_proxy["slow"], of_older_proxy["slow_reason"]

    table = status_from(rig, b"HTTP/1.0 200 OK\r\n\r\n" + json.dumps(status).encode(), options=())
    rows = [re.split("  +", line.strip()) for line in table.stdout.splitlines()[-4:]]
    assert [(row[2], row[-1]) for row in rows] == [
        ("up", f"slow: {why}"),
        ("up", f"slow: {why}; out of memory"),
        ("down", "timed out"),
        ("up", "answers probes"),
    ]


@pytest.mark.any_release
@pytest.mark.parametrize("answer, cause", [
    (b"HTTP/1.1 404 Not Found\r\n\r\n", "it answered 'HTTP/1.1 404 Not Found'"),
    (b"SSH-2.0-\x1b[2J\r\n", r"it answered 'SSH-2.0-\x1b[2J'"),
    (b"ERROR\r\n", "it answered 'ERROR'"),
    (b"", "it answered ''"),
    (None, "timed out"),
])
def test_the_status_command_says_what_answered_instead(rig, answer, cause):
    result = status_from(rig, answer)
    assert (result.returncode, result.stdout) == (1, "") and cause in result.stderr


@pytest.mark.any_release
def test_the_status_command_takes_the_document_of_a_large_fleet(rig):
    body = json.dumps({"pools": [], "padding": "x" * 10_000_000})
    result = status_from(rig, b"HTTP/1.0 200 OK\r\n\r\n" + body.encode())
    assert result.returncode == 0 and result.stdout.strip() == body


@pytest.mark.threaded
def test_hot_and_large_keys_are_listed_but_never_in_metrics(rig, fleet):
    keyway = rig.keyway(fleet, timeout="10s")
    client = rig.client(keyway)
    client.set("bulky", "x" * 500_000)

    def is_hottest():
        client.pipeline(["get popular"] * 900 + [f"get rare:{number}" for number in range(100)])
        return [each["key"] for each in document(keyway)["keys"]["hottest"][:1]] == ["popular"]

    wait_until(is_hottest, "the hot key to be noticed")
    assert document(keyway)["keys"]["largest"][0] == {"key": "bulky", "bytes": 500_000}
    assert not re.search("popular|bulky", keyway.http("/metrics")[1])


def test_keys_can_be_kept_out_of_status(rig, fleet):
    keyway = rig.keyway(fleet, settings={"hot_keys": False})
    rig.client(keyway).set("bulky", "x" * 500_000)
    assert "keys" not in document(keyway)


def test_the_where_route_agrees_with_the_command(rig, fleet):
    keyway = rig.keyway(fleet, replicas=2)
    for key, owners in keyway.owners(["plain", "a&b=%+", "[a,b]", "ключ", "status"]).items():
        answer = document(keyway, f"/where?key={quote(key)}")
        assert answer["key"] == key
        assert [owner["name"] for owner in answer["pools"][0]["owners"]] == owners


def test_where_follows_the_routes_or_the_pool_named(binary, write_config):
    routes = [{"prefix": "s:", "pool": "sessions"}, {"pool": "main"}]
    path = write_config("k.yaml", routes, main=pool("a"), sessions=pool("b"))

    def where(*arguments):
        return run_command(binary, "where", "-c", path, *arguments)

    assert where("s:1", "[a,b]", "--", "-x").stdout == (
        "s:1\tsessions\tb\n[a,b]\tmain\ta\n-x\tmain\ta\n"
    )
    assert where("--pool", "main", "s:1").stdout == "s:1\tmain\ta\n"
    assert "choose main or sessions" in where("--pool", "other", "key").stderr
    assert "251 bytes" in where("k" * 251).stderr


def test_where_and_plan_know_of_pools_that_listeners_are_tied_to(binary, write_config):
    def tied_to(name):
        listen = ["127.0.0.1:1", {"address": "127.0.0.1:2", "pool": name}]
        routes = [{"prefix": "s:", "pool": "sessions"}, {"pool": "main"}]
        return write_config(f"{name}.yaml", routes, listen, main=pool("a"), sessions=pool("b"))

    old, new = tied_to("sessions"), tied_to("main")
    assert run_command(binary, "where", "-c", old, "key", "s:1").stdout == (
        "key\tmain\ta\nkey\tsessions\tb\ns:1\tsessions\tb\n"
    )
    change = "Listener 127.0.0.1:2 changes from pool sessions to pool main."
    assert change in run_command(binary, "plan", old, new).stdout
    assert "Listener" not in run_command(binary, "plan", old, old).stdout


@pytest.mark.parametrize(
    "before, after, moved, row",
    [
        (pool("abc"), pool("cba"), 0, r"a +(\S+) +\1$"),
        (pool("abc"), pool("abcd"), 25, r"d +- +2\d\.\d% +added"),
        (pool("abcd"), pool("abc"), 25, r"d +2\d\.\d% +- +removed"),
        (
            pool("abc", distribution="modulo"),
            pool("abcd", distribution="modulo"),
            75,
            r"a +33\.3% +25\.0%",
        ),
        (pool("a"), {"servers": [{"address": "[::1]:1", "name": "a"}]}, 0, r"now at \[::1]:1"),
        (pool("abc", replicas=2), pool("abcd", replicas=2), 25, r" 0\.0% of keys would keep none"),
    ],
    ids=["reordered", "grown", "shrunk", "modulo", "new-address", "copies"],
)
def test_plan_shows_shares_and_what_would_move(binary, write_config, before, after, moved, row):
    paths = write_config("old.yaml", main=before), write_config("new.yaml", main=after)
    result = run_command(binary, "plan", *paths)
    assert result.returncode == 0
    assert re.search(row, result.stdout, re.MULTILINE)
    printed = float(re.search(r"([\d.]+)% of keys would move", result.stdout)[1])
    assert printed == pytest.approx(moved, rel=0.1)


def test_plan_reports_mistakes_in_both_files(binary, write_config):
    paths = [write_config(name, main=pool("a", replica=2)) for name in ("old.yaml", "new.yaml")]
    result = run_command(binary, "plan", *paths)
    assert (result.returncode, result.stdout) == (1, "")
    assert all(f"{path}:1: " in result.stderr for path in paths)


def test_a_converted_file_places_keys_as_the_original_does(binary, tmp_path):
    original, converted = tmp_path / "nutcracker.yml", tmp_path / "keyway.yaml"
    original.write_text(
        "alpha:\n  listen: 127.0.0.1:22121\n  hash: fnv1a_64\n  distribution: ketama\n"
        "  servers:\n    - 127.0.0.1:1:1 a\n    - 127.0.0.1:2:3 b\n"
    )
    result = run_command(binary, "convert", "-c", original)
    assert result.returncode == 0 and "pools:" in result.stdout
    converted.write_text(result.stdout)
    before, after = (
        run_command(binary, "where", "-c", path, *(f"{n}:key" for n in range(50))).stdout
        for path in (original, converted)
    )
    assert before == after and "\talpha\ta\n" in before and "\talpha\tb\n" in before

    original.write_text("alpha: [")
    result = run_command(binary, "convert", "-c", original)
    assert (result.returncode, result.stdout) == (1, "") and str(original) in result.stderr
