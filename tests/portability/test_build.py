"""From a bare system and a checkout to a Keyway that serves."""

import subprocess

import pytest

from harness.client import Client
from harness.editions import edition
from harness.ports import consecutive_ports
from harness.process import DIES_WITH_PARENT
from harness.waiting import wait_until
from portability.serving import addresses, assert_serves


@pytest.mark.parametrize("suite", ["bookworm", "trixie"])
def test_the_run_script_installs_builds_and_serves(checkout_on, rig, suite):
    tree, ports = checkout_on(suite), consecutive_ports(5)
    for port in ports:
        rig.callback(port.close)
    assert not any(tree.path(path).exists() for path in ["/usr/bin/g++", "/usr/bin/memcached"])

    command = [*DIES_WITH_PARENT, *tree.command("scripts/run", "--port", ports[0].number)]
    script = rig.enter_context(subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ))
    rig.callback(script.kill)
    for line in script.stdout:
        print(line.decode(errors="replace"), end="")
        if line.startswith(b"Ctrl-C"):
            break
    else:
        pytest.fail("the script ended before its tour")

    client, *servers = (rig.enter_context(Client(port)) for port in ports[:4])
    values = edition(suite)
    client.fill(values)
    assert client.get_many(values) == values
    wait_until(
        lambda: sum(len(server.get_many(values)) for server in servers) == 2 * len(values),
        "two copies of each key",
    )


# Some of g++'s warnings come from its optimiser. All of clang's come before it, so that build
# saves the time, and has the assertions compiled instead.
@pytest.mark.parametrize("compiler, build_type", [("g++", "Release"), ("clang++", "Debug")])
def test_the_newest_tools_build_without_a_warning(checkout_on, rig, compiler, build_type):
    tree, build = checkout_on("testing"), f"build-{compiler}"
    tree.call("need_build_packages", compiler.replace("clang++", "clang"))
    tree.call(
        "configure", build, "-DKEYWAY_WERROR=ON", f"-DCMAKE_CXX_COMPILER={compiler}",
        f"-DCMAKE_BUILD_TYPE={build_type}", "-DCMAKE_CXX_FLAGS_DEBUG=-O0",
    )
    tree.call("compile", build, "keyway")

    fleet, port = rig.fleet(3), rig.port()
    flags = "--servers", addresses(fleet), "--replicas", 2, "--listen", port
    keyway = rig.process(tree.command(f"{build}/keyway", *flags), port)
    assert_serves(rig.client(keyway), fleet, copies=2)
