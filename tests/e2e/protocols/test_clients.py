"""Debian's memcached clients work unchanged. Most of their programs take the same steps."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.guarded import PASSWORD, USER, users_file
from harness.programs import PROGRAMS, build_go, build_java, new_ruby
from harness.waiting import PATIENCE

PYTHON = [sys.executable, PROGRAMS / "python_clients.py"]
PHP = ["php", PROGRAMS / "php_memcached.php"]
DALLI = ["ruby", PROGRAMS / "dalli.rb"]


def run(program, port, *arguments):
    command = [*program, port.host, str(port.number), *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=3 * PATIENCE)


@pytest.fixture(scope="module")
def spy(tmp_path_factory):
    return build_java(tmp_path_factory.mktemp("classes"), "Spy", PROGRAMS / "Spy.java")


@pytest.fixture(scope="module")
def gomemcache(tmp_path_factory):
    return [build_go(tmp_path_factory.mktemp("go") / "gomemcache", PROGRAMS / "gomemcache.go")]


def assert_works(client, program, port, *arguments, has_stats=True):
    assert client.call("flush_all") == "OK"
    result = run(program, port, *arguments)
    assert result.stdout.splitlines() == [
        "multi-get " + " ".join(sorted(f"KEY:{number}" for number in range(20))),
        "cas 1 0 first",
        "counters 15 0",
        "touch 1 0",
        *([f"version {client.stats()['version']}"] if has_stats else []),
    ], f"{program[-1]} {arguments}:\n{result.stdout}{result.stderr}"
    assert result.returncode == 0, result.stderr
    assert 900 < int(client.call("mg key:2 t").removeprefix("HD t")) <= 1001


def test_every_client_takes_every_step(healthy_keyway, client, spy, gomemcache):
    for program, *arguments in [
        (PYTHON, "pymemcache"),
        (PYTHON, "python-memcached"),
        (PYTHON, "pylibmc-text"),
        (PYTHON, "pylibmc-binary"),
        (PHP, "text"),
        (PHP, "binary"),
        (DALLI,),
        ([new_ruby(), PROGRAMS / "dalli.rb"],),
        (["perl", PROGRAMS / "memcached_fast.pl"],),
        (spy, "TEXT"),
        (spy, "BINARY"),
    ]:
        assert_works(client, program, healthy_keyway.port, *arguments)
    assert_works(client, gomemcache, healthy_keyway.port, has_stats=False)


def test_dalli_5_locks_and_serves_stale_values(healthy_keyway):
    result = run([new_ruby(), PROGRAMS / "dalli_meta.rb"], healthy_keyway.port)
    expected = ["first first", "first true true first true false", "1 2"]
    assert result.stdout.splitlines() == expected, result.stderr


def test_binary_clients_log_in_with_sasl(rig, fleet, spy):
    port, guarded = rig.port(), rig.port()
    listen = [str(port), {"address": str(guarded), "auth": {"file": users_file(rig)}}]
    keyway = rig.keyway(fleet, port=port, settings={"listen": listen}, replicas=2, timeout="10s")
    client = rig.client(keyway)
    for program, *arguments in [(PYTHON, "pylibmc-binary"), (PHP, "binary"), (DALLI,)]:
        refused = run(program, guarded, *arguments, USER, "wrong")
        assert refused.returncode != 0 and client.get("key:0") is None, refused
        assert_works(client, program, guarded, *arguments, USER, PASSWORD)
        assert client.call("flush_all") == "OK"
    assert_works(client, spy, guarded, "BINARY", USER, PASSWORD)


def test_php_sessions_are_kept_and_locked(healthy_keyway):
    def visit(protocol):
        result = run(["php", PROGRAMS / "php_session.php"], healthy_keyway.port, protocol)
        assert (result.returncode, result.stderr) == (0, ""), result.stdout
        return int(result.stdout)

    with ThreadPoolExecutor(4) as visitors:
        assert sorted(visitors.map(visit, ["text", "binary"] * 4)) == list(range(1, 9))
