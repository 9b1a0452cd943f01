"""What each client stored is all found under `compatible_with`, as docs/migration.md says."""

import re
import subprocess
import sys

import pylibmc
import pytest
import yaml

from harness.deployment import Deployment
from harness.keyway import run_command
from harness.programs import PROGRAMS, QUICK_JVM, SPY_JAR, build_go, new_ruby
from harness.project import ROOT
from harness.rig import QUICK_HEALTH
from harness.samples import assert_all_found, assert_pools_find_their_samples, sample, uneven
from harness.waiting import PATIENCE

pytestmark = pytest.mark.any_release

# From pylibmc's names to Keyway's.
LIBMEMCACHED_HASHES = {
    "default": "one_at_a_time",
    "crc": "crc32",
    **{name: name for name in "md5 fnv1_64 fnv1a_64 fnv1_32 fnv1a_32 murmur".split()},
}
SPY = ["java", QUICK_JVM, "-cp", SPY_JAR, PROGRAMS / "SpyFill.java"]
PYTHON = [sys.executable, PROGRAMS / "fill.py"]
RUBY = PROGRAMS / "fill.rb"


@pytest.fixture
def fleet(rig):
    """At this size, ketama's rounding gives each of equal servers 39 digests and not 40."""
    return rig.fleet(25)


def fill(rig, program, servers, label):
    keys = rig.folder / "keys.txt"
    keys.write_text("\n".join(sample(label)), encoding="latin-1")
    subprocess.run([*program, keys, *servers], check=True, timeout=6 * PATIENCE)


def weighted(fleet):
    """The servers as clients list them, and as Keyway does."""
    ours = [{"address": str(each.port), "weight": uneven(n)} for n, each in enumerate(fleet)]
    return ["{address}:{weight}".format(**server) for server in ours], ours


def fill_through_libmemcached(servers, label, **behaviors):
    client = pylibmc.Client(servers, behaviors=behaviors)
    values = {key.encode("latin-1"): key.encode("latin-1") for key in sample(label)}
    assert client.set_multi(values) == []
    client.disconnect_all()


@pytest.mark.parametrize("tool", ["libmemcached", "libmemcached-ketama"])
def test_libmemcached_without_weights(rig, fleet, tool):
    servers = [str(server.port) for server in fleet]
    mode = {"ketama": True} if tool == "libmemcached-ketama" else {}
    fill_through_libmemcached(servers, "unset", **mode)
    pools = {"unset": {"servers": servers, "compatible_with": tool}}
    for theirs, ours in LIBMEMCACHED_HASHES.items():
        fill_through_libmemcached(servers, theirs, hash=theirs, **mode)
        pools[theirs] = {**pools["unset"], "hash": ours}
    assert_pools_find_their_samples(rig, pools)


def test_libmemcached_weighted_ketama(rig, fleet):
    equal = [str(server.port) for server in fleet]
    pools = {}
    for label, (theirs, ours) in {"equal": (equal, equal), "uneven": weighted(fleet)}.items():
        fill_through_libmemcached(theirs, label, ketama_weighted=True)
        pools[label] = {"servers": ours, "compatible_with": "libmemcached-ketama-weighted"}
    assert_pools_find_their_samples(rig, pools)


def test_spymemcached_ketama(rig, fleet):
    by_name, *rest = (server.port for server in fleet)
    address = f"localhost:{by_name.number}"
    fill(rig, [*SPY, "ketama"], [address, *map(str, rest)], "spy")
    servers = [{"address": address, "name": f"localhost/{by_name}"}, *map(str, rest)]
    pool = {"servers": servers, "compatible_with": "spymemcached-ketama"}
    assert_pools_find_their_samples(rig, {"spy": pool})


def test_clients_with_weights(rig, fleet):
    theirs, ours = weighted(fleet)
    pools = {}
    for label, tool, program in [
        ("dalli", "dalli", ["ruby", RUBY]),
        ("new-dalli", "dalli", [new_ruby(), RUBY]),
        ("python", "python-memcached", [*PYTHON, "python-memcached"]),
        ("ascii-go", "gomemcache", [build_go(rig.folder / "fill", PROGRAMS / "fill.go")]),
        ("spy", "spymemcached-ketama", [*SPY, "ketama"]),
    ]:
        fill(rig, program, theirs, label)
        pools[label] = {"servers": ours, "compatible_with": tool}
    assert_pools_find_their_samples(rig, pools)


def test_spymemcacheds_default(rig, fleet):
    servers = [str(server.port) for server in fleet]
    fill(rig, [*SPY, "default"], servers, "spy")
    pool = {"servers": servers, "compatible_with": "spymemcached"}
    assert_pools_find_their_samples(rig, {"spy": pool})


def test_clients_that_hash_names_with_every_kind_of_address(rig, tmp_path_factory):
    socket = tmp_path_factory.mktemp("unix") / "m.sock"
    rig.unix_memcached(socket)
    by_name, by_number = rig.fleet(2)
    six = rig.memcached("six", host="::1")
    servers = [f"localhost:{by_name.port.number}", str(by_number.port), str(socket), str(six.port)]
    programs = {"dalli": [new_ruby(), RUBY], "pymemcache": [*PYTHON, "pymemcache"]}
    for tool, program in programs.items():
        fill(rig, program, servers, tool)
    pools = {tool: {"servers": servers[::-1], "compatible_with": tool} for tool in programs}
    assert_pools_find_their_samples(rig, pools)


@pytest.mark.parametrize(
    "backend, tool", [("PyMemcacheCache", "pymemcache"), ("PyLibMCCache", "libmemcached")]
)
def test_django_keeps_its_cache_and_every_call(rig, backend, tool):
    def django(action, *servers):
        command = [sys.executable, PROGRAMS / "django_cache.py", backend, action, *servers]
        return subprocess.check_output(command, text=True, timeout=3 * PATIENCE).splitlines()

    servers = [str(server.port) for server in rig.fleet(7)]
    django("fill", *servers)
    unnamed = [{"address": each} for each in servers]
    keyway = rig.keyway(unnamed, compatible_with=tool, timeout="10s")
    assert django("use", str(keyway.port)) == [
        "found 500",
        "add True False 1",
        "counters 6 4",
        "touch True False",
        "delete True False",
        "left 0",
    ]


def test_the_manuals_way_from_dalli_to_two_copies_on_a_ring(rig, binary):
    fleet = rig.fleet(3)
    manual = (ROOT / "docs" / "migration.md").read_text().split("## The whole way")[1]
    for number, server in enumerate(fleet, 1):
        manual = manual.replace(f"10.0.0.{number}:11211", str(server.port))
    files = re.findall(r"^ *```yaml\n(.*?)^ *```", manual, re.MULTILINE | re.DOTALL)
    first, *later = (
        {**yaml.safe_load(file)["pools"]["main"], "timeout": "10s", "health": QUICK_HEALTH}
        for file in files
    )
    fill(rig, [new_ruby(), RUBY], [str(server.port) for server in fleet], "rails")

    proxies = [Deployment(rig, first).start() for _ in range(2)]
    for step in later:
        if "transition" not in step:
            rebalance = run_command(binary, "rebalance", "-c", proxies[0].path)
            assert rebalance.returncode == 0, rebalance.stderr
        for proxy in proxies:
            proxy.config["pools"]["main"] = step
            proxy.reload()
            for reader in proxies:
                assert_all_found(reader.port, "rails")
    fleet[0].kill()
    assert_all_found(proxies[0].port, "rails")
