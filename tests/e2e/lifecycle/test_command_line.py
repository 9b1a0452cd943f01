"""Flags and subcommands."""

import re
import socket

import pytest

from harness.keyway import run_command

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


def test_version_prints_a_number(binary):
    result = run_command(binary, "--version")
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


@pytest.mark.parametrize("form", ["check", "-t"])
def test_check_accepts_a_good_file(binary, config, form):
    assert run_command(binary, form, "-c", config).returncode == 0


@pytest.mark.parametrize("form", [["check"], []], ids=["check", "serve"])
def test_all_mistakes_are_reported_at_once_with_their_lines(binary, config, form):
    config.write_text(TWO_MISTAKES)
    result = run_command(binary, *form, "-c", config)
    output = result.stdout + result.stderr
    assert result.returncode == 1
    assert re.search(rf"{re.escape(str(config))}:3: .*'replica'.*did you mean 'replicas'", output)
    assert re.search(rf"{re.escape(str(config))}:8: .*soon", output)


def test_where_prints_each_keys_pool_and_owners(binary, config):
    result = run_command(binary, "where", "-c", config, "apple", "pear")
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
