"""What twemproxy, libmemcached and spymemcached stored is all found, as docs/migration.md says."""

import subprocess

import pylibmc
import pytest

from harness.client import Client
from harness.keyway import run_command
from harness.project import ROOT
from harness.waiting import PATIENCE, wait_until

TWEMPROXY_HASHES = """one_at_a_time md5 crc16 crc32 crc32a fnv1_64 fnv1a_64 fnv1_32 fnv1a_32
    hsieh murmur jenkins""".split()
# From pylibmc's names to Keyway's.
LIBMEMCACHED_HASHES = {
    "default": "one_at_a_time",
    "crc": "crc32",
    **{name: name for name in "md5 fnv1_64 fnv1a_64 fnv1_32 fnv1a_32 murmur".split()},
}
SPY_FILL = ROOT / "tests" / "clients" / "SpyFill.java"


@pytest.fixture
def fleet(rig):
    """At this size, ketama's rounding gives each of equal servers 39 digests and not 40."""
    return rig.fleet(25)


def uneven(number):
    return 1 + number**3 % 7


def sample(label):
    """Each key is its own value. Like `Client`, this spells UTF-8 bytes as Latin-1."""
    shapes = ["{l}:user:{n}", "{n}-clé-{l}-é", "{l}-ключ{n}键", "{l}:cart{{{n}é}}", "{{}}{l}{n}"]
    keys = [shape.format(l=label, n=n) for n in range(200) for shape in shapes]
    return {key: key for key in (key.encode().decode("latin-1") for key in keys)}


def assert_all_found(port, label):
    values = sample(label)
    with Client(port) as client:
        found = client.get_many(values)
    assert len(found) == len(values), label
    assert found == values


def assert_pools_find_their_samples(rig, pools):
    """Gives each pool a listener, and looks there for the sample that bears its name."""
    ports = {name: rig.port() for name in pools}
    settings = {
        "listen": [{"address": str(port), "pool": name} for name, port in ports.items()],
        "pools": {name: {"timeout": "10s", **pool} for name, pool in pools.items()},
    }
    rig.keyway([], settings=settings, port=next(iter(ports.values())))
    for name, port in ports.items():
        assert_all_found(port, name)


def fill_through_twemproxy(rig, pools):
    """Returns the file that twemproxy ran and each pool's port, which it has let go of."""
    ports = {name: rig.port() for name in pools}
    path = rig.folder / "nutcracker.yml"
    with path.open("w") as file:
        for name, (settings, servers) in pools.items():
            print(f"{name}:\n  listen: {ports[name]}\n  timeout: 10000", file=file)
            file.writelines(f"  {key}: {value}\n" for key, value in settings.items())
            file.writelines(["  servers:\n", *(f"   - {server}\n" for server in servers)])
    stats = rig.port()
    command = ["nutcracker", "-c", str(path), "-a", stats.host, "-s", str(stats.number)]
    twemproxy = rig.process([*command, "-o", "/dev/stderr"], stats)
    for name, port in ports.items():
        wait_until(port.is_listening, f"twemproxy's pool {name}")
        with Client(port) as client:
            client.fill(sample(name))
    twemproxy.kill()
    return path, ports


def assert_file_finds_samples(rig, path, ports):
    # Such a file has no admin listener to wait for.
    *_, last = ports.values()
    rig.keyway_with_arguments(["-c", str(path)], last, admin=last)
    for name, port in ports.items():
        assert_all_found(port, name)


@pytest.mark.parametrize("distribution", ["ketama", "modula"])
@pytest.mark.parametrize("kind", ["equal", "named_and_uneven", "repeated"])
def test_a_twemproxy_file_runs_as_it_is(rig, fleet, distribution, kind):
    servers = [f"{server.port}:1" for server in fleet]
    settings = {"distribution": distribution}
    if kind == "repeated":
        servers = [f"{fleet[n % 4].port}:{uneven(n)} shard{n}" for n in range(16)]
    if kind == "named_and_uneven":
        servers = [f"{each.port}:{uneven(n)} {each.name}" for n, each in enumerate(fleet)][::-1]
        settings["hash_tag"] = '"{}"'
    pools = {name: ({**settings, "hash": name}, servers) for name in TWEMPROXY_HASHES}
    assert_file_finds_samples(rig, *fill_through_twemproxy(rig, pools))


def test_a_converted_file_keeps_twemproxys_defaults_and_names(rig, binary, tmp_path_factory):
    socket = tmp_path_factory.mktemp("unix") / "m.sock"
    rig.unix_memcached(socket)
    by_name, by_number = rig.fleet(2)
    six = rig.memcached("six", host="::1")
    servers = [
        f"localhost:{by_name.port.number}:2",
        f"{socket}:1",
        f"{by_number.port}:1",
        f"::1:{six.port.number}:3",
    ]
    pools = {"defaults": ({}, servers), "modula": ({"distribution": "modula"}, servers)}
    path, ports = fill_through_twemproxy(rig, pools)

    result = run_command(binary, "convert", "-c", path)
    assert result.returncode == 0, result.stderr
    converted = rig.folder / "converted.yaml"
    converted.write_text(result.stdout)
    assert_file_finds_samples(rig, converted, ports)


def fill_through_libmemcached(servers, label, **behaviors):
    client = pylibmc.Client(servers, behaviors=behaviors)
    values = {key.encode("latin-1"): key.encode("latin-1") for key in sample(label)}
    assert client.set_multi(values) == []
    client.disconnect_all()


@pytest.mark.parametrize("distribution", ["modulo", "ketama_plain"])
def test_libmemcached_without_weights(rig, fleet, distribution):
    servers = [str(server.port) for server in fleet]
    mode = {"ketama": True} if distribution == "ketama_plain" else {}
    fill_through_libmemcached(servers, "unset", **mode)
    pools = {"unset": {"servers": servers, "distribution": distribution, "hash": "one_at_a_time"}}
    for theirs, ours in LIBMEMCACHED_HASHES.items():
        fill_through_libmemcached(servers, theirs, hash=theirs, **mode)
        pools[theirs] = {**pools["unset"], "hash": ours}
    assert_pools_find_their_samples(rig, pools)


def test_libmemcached_weighted_ketama(rig, fleet):
    pools = {}
    for label, weight in {"equal": lambda _: 1, "uneven": uneven}.items():
        servers = [{"address": str(each.port), "weight": weight(n)} for n, each in enumerate(fleet)]
        theirs = ["{address}:{weight}".format(**server) for server in servers]
        fill_through_libmemcached(theirs, label, ketama_weighted=True)
        pools[label] = {"servers": servers, "distribution": "ketama", "hash": "md5"}
    assert_pools_find_their_samples(rig, pools)


def fill_through_spymemcached(rig, servers, label):
    keys = rig.folder / "keys.txt"
    keys.write_text("\n".join(sample(label)), encoding="latin-1")
    java = ["java", "-XX:TieredStopAtLevel=1", "-cp", "/usr/share/java/spymemcached.jar"]
    subprocess.run([*java, SPY_FILL, keys, *servers], check=True, timeout=6 * PATIENCE)


def test_spymemcached_ketama(rig, fleet):
    by_name, *rest = (server.port for server in fleet)
    address = f"localhost:{by_name.number}"
    fill_through_spymemcached(rig, [address, *map(str, rest)], "spy")
    servers = [{"address": address, "name": f"localhost/{by_name}"}, *map(str, rest)]
    pool = {"servers": servers, "distribution": "ketama_spy", "hash": "md5"}
    assert_pools_find_their_samples(rig, {"spy": pool})


def test_spymemcached_weighted_ketama(rig, fleet):
    weights = {str(server.port): uneven(n) for n, server in enumerate(fleet)}
    fill_through_spymemcached(rig, [f"{name}:{weight}" for name, weight in weights.items()], "spy")
    servers = [{"address": name, "name": name, "weight": each} for name, each in weights.items()]
    pool = {"servers": servers, "distribution": "ketama", "hash": "md5"}
    assert_pools_find_their_samples(rig, {"spy": pool})


def test_check_says_what_a_twemproxy_file_cannot_have(rig, binary):
    path = rig.folder / "nutcracker.yml"
    for setting, refused, words in [
        ("redis: true", True, "redis"),
        ("distribution: random", False, "random"),
        ("hash: crc32", False, "crc32"),
    ]:
        lines = ["listen: 127.0.0.1:22121", "timeout: 400", setting, "servers: [127.0.0.1:11212:1]"]
        path.write_text("\n  ".join(["alpha:", *lines]))
        result = run_command(binary, "check", "-c", path)
        assert (result.returncode != 0) == refused, result.stderr
        assert f"{path}:4:" in result.stderr and words in result.stderr.lower(), result.stderr
