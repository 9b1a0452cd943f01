"""Flags and subcommands."""

import json
import re
import socket
import subprocess

import pytest

from harness.deployment import Deployment, pool
from harness.keyway import Keyway, run_command
from harness.waiting import PATIENCE

pytestmark = pytest.mark.any_release

GOOD = """\
pools:
  main:
    replicas: 2
    servers:
      - {address: "127.0.0.1:1", name: a}
      - {address: "127.0.0.1:2", name: b}
      - {address: "127.0.0.1:3", name: c}
"""
TWO_MISTAKES = GOOD.replace("replicas", "replica") + "    timeout: soon\n"


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "keyway.yaml"
    path.write_text(GOOD)
    return path


def test_help_names_the_flags_and_subcommands(binary):
    result = run_command(binary, "--help")
    assert result.returncode == 0
    for word in ("--config", "--servers", "--replicas", "--listen", "--admin", "check", "where"):
        assert word in result.stdout


@pytest.mark.parametrize("command", [[], ["where"]])
def test_help_is_also_a_command(binary, command):
    result = run_command(binary, "help", *command)
    assert (result.returncode, result.stdout) == (0, run_command(binary, *command, "-h").stdout)
    assert f"Usage: keyway {' '.join(command)}" in result.stdout


@pytest.mark.parametrize("form", ["--version", "-V", "version", "--version check", "-V more"])
def test_version_prints_a_number(binary, form):
    result = run_command(binary, *form.split())
    assert result.returncode == 0
    assert re.search(r"\d+\.\d+\.\d+", result.stdout)


@pytest.mark.parametrize(
    "arguments, hint",
    [([], "--servers"), (["--bogus"], "--bogus"), (["-c", "absent.yaml"], "absent.yaml")],
)
def test_a_wrong_command_line_fails_with_a_hint(binary, arguments, hint):
    result = run_command(binary, *arguments)
    assert result.returncode > 0
    assert hint in result.stdout + result.stderr


@pytest.mark.parametrize(
    "line, says",
    [
        ("--servers a -p 11211", "arguments: -p 11211; give the address that clients connect to"),
        ("check --port=1", "with --listen"),
        ("-l 0.0.0.0 -m 64 -d", "arguments: -l 0.0.0.0 -m 64 -d;"),
        ("--servers a -d", "stays in the foreground"),
        ("--servers a --replica 2", "did you mean --replicas?"),
        ("--servers a --timeout 1s", "goes in a config file"),
        ("--servers a:1 b:2 c:3", "arguments: b:2 c:3; separate addresses with commas"),
        ("a.example:11211", "name memcached servers with --servers"),
        ("chek -c x.yaml", "argument: chek; did you mean check?"),
        ("--check", "did you mean check?"),
        ("check one two three", "arguments: two three"),
        ("plan one", "the form is: keyway plan OLD NEW"),
        ("where --servers a", "an argument is missing"),
        ("-c x.yaml --replicas 2", "--replicas describes a pool, and so does the file"),
        ("check --threads", "--threads"),
        ("help chek", "did you mean check?"),
        ("start x.yaml", "serves when it is given no subcommand"),
        ("-t 4 --servers a", "such as --threads"),
        ("keys x.yaml session:", "goes after --prefix"),
        ("status --admin a b", "not both"),
    ],
)
def test_a_slip_is_answered_with_what_to_type(binary, line, says):
    result = run_command(binary, *line.split())
    assert (result.returncode, result.stdout) == (2, "")
    assert says in result.stderr


@pytest.mark.parametrize(
    "form", ["check -c {}", "-t -c {}", "check {}", "-c {} check", "serve -t {}"]
)
def test_check_accepts_a_good_file(binary, config, form):
    result = run_command(binary, *form.format(config).split())
    assert (result.returncode, result.stdout) == (0, f"{config}: ok\n")


@pytest.mark.parametrize(
    "servers",
    [["a,b:2"], ["a:11211 b:2"], ["a", "b:2"], [" a,\n b:2,"], ["tcp://a:11211,memcached://b:2"]],
)
def test_servers_may_be_written_in_any_usual_way(binary, servers):
    flags = [word for each in servers for word in ("--servers", each)]
    result = run_command(binary, "where", *flags, "--replicas", 2, "key")
    assert sorted(result.stdout.split()) == ["a:11211", "b:2", "key", "main"]


def test_where_takes_keys_that_look_like_something_else(binary):
    keys = ["help", "[a,b]", "-1", "---", "--", "--servers", "-p"]
    result = run_command(binary, "where", "--servers", "[::1]", *keys)
    keys.remove("--")
    assert result.stdout == "".join(f"{key}\tmain\t[::1]:11211\n" for key in keys)


@pytest.mark.parametrize("form", [["check"], []], ids=["check", "serve"])
def test_all_mistakes_are_reported_at_once_with_their_lines(binary, config, form):
    config.write_text(TWO_MISTAKES)
    result = run_command(binary, *form, "-c", config)
    output = result.stdout + result.stderr
    assert result.returncode == 1
    assert re.search(rf"{re.escape(str(config))}:3: .*'replica'.*did you mean 'replicas'", output)
    assert re.search(rf"{re.escape(str(config))}:8: .*soon", output)


@pytest.mark.parametrize("flag", [["-c"], []])
def test_where_prints_each_keys_pool_and_owners(binary, config, flag):
    result = run_command(binary, "where", *flag, config, "apple", "pear")
    assert result.returncode == 0
    assert re.fullmatch(r"apple\tmain\t[abc]\t[abc]\npear\tmain\t[abc]\t[abc]\n", result.stdout)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(binary, config, encoding):
    clean = run_command(binary, "where", "-c", config, "apple")
    config.write_text(GOOD, encoding=encoding, newline="\r\n")
    saved = run_command(binary, "where", "-c", config, "apple")
    assert (saved.returncode, saved.stdout) == (0, clean.stdout)


@pytest.mark.threaded
def test_servers_flag_needs_no_file(rig, fleet):
    port, admin = rig.port(), rig.port()
    servers = ",".join(str(server.port) for server in fleet)
    flags = f"--servers {servers} --replicas 3 --listen {port} --admin {admin} --threads 2"
    keyway = rig.keyway_with_arguments(flags.split(), port, admin)
    assert rig.client(keyway).set("key", "value") == "STORED"
    assert sum(len(server.holds(["key"])) for server in fleet) == 3


@pytest.mark.parametrize("busy_flag", ["--listen", "--admin"])
def test_a_busy_port_is_named(rig, binary, busy_flag):
    ports = {"--servers": rig.port(), "--listen": rig.port(), "--admin": rig.port()}
    busy = ports[busy_flag]
    with socket.create_server((busy.host, busy.number)):
        result = run_command(binary, *(word for pair in ports.items() for word in pair))
    assert result.returncode == 1
    assert "address already in use" in result.stderr.lower()
    assert str(busy) in result.stderr


@pytest.mark.parametrize("form", ["-c <(cat {})", "-c - < <(cat {})", "-c /dev/stdin < <(cat {})"])
def test_a_config_may_come_from_a_pipe_and_outlasts_a_reload(rig, binary, form):
    site = Deployment(rig, pool(rig.fleet(1)))
    command = ["bash", "-c", f"exec {binary} {form.format(site.save())}"]
    site.keyway = rig.adopt(Keyway(command, site.port, site.admin, site.folder, None))
    assert site.try_reload("not: read") == []
    assert rig.client(site.keyway).set("key", "value") == "STORED"


def test_a_mistake_on_standard_input_has_its_line(binary):
    result = subprocess.run(
        [binary, "check", "-"], input=TWO_MISTAKES, capture_output=True, text=True, timeout=PATIENCE
    )
    assert result.returncode == 1
    assert result.stderr.startswith("standard input:3: unknown key 'replica'")


def test_flags_override_a_file_also_after_a_reload(rig):
    site = Deployment(rig, pool(rig.fleet(1)))
    in_the_file = site.port, site.admin
    port, admin = rig.port(), rig.port()
    flags = f"-c {site.save()} --listen {port} --admin {admin.number} --threads 2"
    site.keyway = rig.keyway_with_arguments(flags.split(), port, admin)
    site.config["threads"] = 4
    site.reload()
    assert (site.status()["threads"], site.status()["config"]["needs_restart"]) == (2, [])
    assert rig.client(site.keyway).set("key", "value") == "STORED"
    assert not any(each.is_listening() for each in in_the_file)


def test_status_finds_the_proxy_however_it_is_named(rig, binary):
    site = Deployment(rig, pool(rig.fleet(1))).start()
    site.config["threds"] = 1
    assert site.try_reload()
    url = f"http://{site.admin}"
    for form in [
        ["-c", site.path], [site.path], [site.admin], ["--admin", url], [f"{url}/status"],
        ["--admin", site.admin.number],
    ]:
        result = run_command(binary, "status", "--json", *form)
        assert "threds" in json.loads(result.stdout)["config"]["errors"][0], form


def test_status_says_when_a_file_has_no_admin_listener(binary, config):
    result = run_command(binary, "status", "-c", config)
    assert result.returncode == 1 and "names no admin listener" in result.stderr


def test_where_asks_a_running_proxy_and_gets_what_its_file_says(rig, binary, fleet):
    site = Deployment(rig, pool(fleet, replicas=2))
    site.config["pools"]["other"] = pool(rig.fleet(1))
    site.config["routes"] = [{"prefix": "o:", "pool": "other"}, {"pool": "main"}]
    site.start()
    keys = ["apple", "o:pear", "a&b=%20+ c", "é"]
    for more in [[], ["--pool", "other"]]:
        asked = run_command(binary, "where", "--admin", site.admin, *more, *keys).stdout
        assert asked == run_command(binary, "where", "-c", site.path, *more, *keys).stdout
        assert len(asked.splitlines()) == len(keys)
    result = run_command(binary, "where", "--admin", site.admin, "--pool", "absent", "apple")
    assert result.returncode == 1 and "there is no pool 'absent'" in result.stderr
