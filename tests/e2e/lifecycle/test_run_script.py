"""scripts/run, as a newcomer meets it."""

import os
import signal
import socket
import subprocess

import pytest

from harness.ports import consecutive_ports
from harness.project import ROOT
from harness.waiting import PATIENCE, wait_until

pytestmark = pytest.mark.any_release

SCRIPT = ROOT / "scripts" / "run"


@pytest.fixture
def ports(rig):
    ports = consecutive_ports(5)
    for port in ports:
        rig.callback(port.close)
    return ports


@pytest.fixture
def command(binary, ports):
    return ["env", "--default-signal", f"KEYWAY={binary}", SCRIPT, "--port", str(ports[0].number)]


def test_the_printed_tour_works_and_ctrl_c_stops_everything(command, ports, tmp_path):
    output = tmp_path / "output"
    with output.open("w") as sink:
        script = subprocess.Popen(command, stdout=sink, start_new_session=True)
    try:
        wait_until(lambda: "Ctrl-C" in output.read_text(), "the tour")
        wait_until(lambda: all(port.is_listening() for port in ports), "every listener")
        steps = [line for line in output.read_text().splitlines() if line.startswith("  ")]
        tour = subprocess.run(
            ["bash", "-e", "-c", "\n".join(steps)], capture_output=True, text=True, timeout=PATIENCE
        )
        assert tour.returncode == 0, tour.stderr
        assert tour.stdout.count("VALUE greeting 0 5\nhello\n") == 2
        wait_until(lambda: not ports[1].is_listening(), "the tour's victim to die")
    finally:
        os.killpg(script.pid, signal.SIGINT)
        status = script.wait(PATIENCE)

    assert status == 0
    wait_until(lambda: not any(port.is_listening() for port in ports), "everything to stop")


@pytest.mark.parametrize("index", [0, 2, 4], ids=["keyway", "server", "admin"])
def test_a_busy_port_is_named_with_a_way_out(command, ports, index):
    busy = ports[index]
    with socket.create_server((busy.host, busy.number)):
        result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert result.returncode == 1
    assert f"port {busy.number} is already in use" in result.stderr
    assert "scripts/run --port" in result.stderr
