"""Settings from environment variables, in place of flags and inside a file."""

import json
import re

import pytest

from harness.deployment import Deployment
from harness.keyway import run_command

pytestmark = pytest.mark.any_release


@pytest.fixture
def export(monkeypatch):
    def export(**values):
        for name, value in values.items():
            monkeypatch.setenv(f"KEYWAY_{name}", str(value))

    return export


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "keyway.yaml"
    path.write_text("pools: {main: {servers: file}}")
    return path


def test_variables_alone_are_enough_to_serve_and_to_look_inside(rig, binary, fleet, export):
    port, admin = rig.port(), rig.port()
    servers = " ".join(str(server.port) for server in fleet)
    export(SERVERS=servers, REPLICAS=3, CONSISTENCY="versioned", LISTEN=port, ADMIN=admin)
    export(THREADS=2, LOG_LEVEL="debug", CONFIG="", JSON="true")
    keyway = rig.keyway_with_arguments([], port, admin)
    assert rig.client(keyway).set("key", "value") == "STORED"
    assert sum(len(server.holds(["key"])) for server in fleet) == 3

    status = json.loads(run_command(binary, "status").stdout)
    assert (status["threads"], status["pools"][0]["settings"]["consistency"]) == (2, "versioned")
    assert "debug: " in keyway.log()
    assert run_command(binary, "keys").stdout == "key\n"


def test_every_flag_has_a_variable(binary, export):
    """Each is given a value that nothing takes, or else one that makes a visible difference."""
    export(SERVERS="127.0.0.1:1")
    flags = set(re.findall(r"--([a-z-]+)", run_command(binary, "rebalance", "--help").stdout))
    assert {"config", "dry-run", "log-level"} <= flags
    for flag in flags - {"help"}:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("KEYWAY_" + flag.upper().replace("-", "_"), "?!")
            result = run_command(binary, "rebalance")
        assert result.returncode > 0 and "?!" in result.stderr, flag


@pytest.mark.parametrize(
    "variables, flags, server",
    [
        ({"SERVERS": "variable"}, ["--servers", "flag"], "flag"),
        ({"CONFIG": "FILE"}, [], "file"),
        ({"CONFIG": "FILE"}, ["--servers", "flag"], "flag"),
        ({"CONFIG": "absent"}, ["-c", "FILE"], "file"),
        ({"SERVERS": "variable"}, ["-c", "FILE"], "file"),
        ({"SERVERS": "variable", "CONFIG": "FILE"}, [], "file"),
    ],
)
def test_a_flag_beats_a_variable_and_a_file_beats_the_servers_variable(
    binary, config, export, variables, flags, server
):
    export(**{name: config if value == "FILE" else value for name, value in variables.items()})
    result = run_command(binary, "where", *(config if x == "FILE" else x for x in flags), "key")
    assert result.stdout == f"key\tmain\t{server}:11211\n"


def test_a_variable_without_effect_draws_a_warning(binary, config, export):
    # Kubernetes sets the last two for a service called keyway.
    export(SERVERS="a", REPLICA=2, PORT="tcp://10.0.0.1:11211", SERVICE_HOST="10.0.0.1")
    result = run_command(binary, "check", config)
    assert result.returncode == 0
    misspelt, unused = result.stderr.splitlines()
    assert re.fullmatch(r"KEYWAY_REPLICA: warning: .* did you mean KEYWAY_REPLICAS\?", misspelt)
    assert unused.startswith(f"KEYWAY_SERVERS: warning: has no effect, as {config} gives the pools")


def test_a_mistake_names_its_variable(binary, export):
    export(SERVERS="a", REPLICAS="two")
    result = run_command(binary, "check")
    assert result.returncode == 1 and result.stderr.startswith("KEYWAY_REPLICAS: 'replicas' must")


def test_a_file_takes_variables_and_an_unset_one_fails_only_the_reload(rig, fleet, monkeypatch):
    monkeypatch.setenv("CACHES", ",".join(str(server.port) for server in fleet))
    site = Deployment(rig, {"servers": "${CACHES}", "replicas": "${COPIES:-2}"}).start()
    assert [server["address"] for server in site.servers()] == [str(each.port) for each in fleet]
    assert site.status()["pools"][0]["settings"]["replicas"] == 2

    site.main["replicas"] = "${COPIES}"
    (error,) = site.try_reload()
    assert "the environment variable COPIES is not set" in error
    assert rig.client(site.keyway).set("key", "value") == "STORED"
