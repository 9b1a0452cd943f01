"""docs/tutorial.md: its commands run in one shell, and print what the page shows."""

import os
import re
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from harness.project import ROOT
from harness.waiting import PATIENCE

pytestmark = [pytest.mark.any_release, pytest.mark.timed]

PAGE = (ROOT / "docs" / "tutorial.md").read_text()
PORTS = r"\b(?:1121[1-5]|9150)\b"
SEPARATOR = "-- next command --\n"


def steps():
    """Each command, with the output that the page gives for it."""
    for block in re.findall(r"^```console\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL):
        for step in re.split(r"(?m)^\$ ", block)[1:]:
            yield step.split("\n", 1)


def steady(output):
    """Without what differs from run to run: times, the number of CPUs, and columns' widths."""
    output = re.sub(r"\d{4}-\S+Z|[\d.]+m?s\b|\d+(?= worker)", "#", output)
    if "Hottest keys" in output:  # Sampled, and counted while the test goes on.
        output = re.sub(r"\d+", "#", output)
    return [line.split() for line in output.splitlines()]


def run_page(rig, binary):
    """Returns what each command printed, with the page's own ports in it."""
    ports = {shown: str(rig.port().number) for shown in set(re.findall(PORTS, PAGE))}
    shown_for = {real: shown for shown, real in ports.items()}

    def with_real_ports(text):
        return re.sub(PORTS, lambda shown: ports[shown[0]], text)

    (config,) = re.findall(r"^```yaml\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)
    (rig.folder / "keyway.yaml").write_text(with_real_ports(config))
    script = "".join(f"{command}\nprintf %s '{SEPARATOR}'\n" for command, _ in steps())
    path = f"{Path(binary).parent}:{os.environ['PATH']}"
    with (rig.folder / "output").open("w+") as output:
        shell = subprocess.Popen(
            ["bash", "-c", with_real_ports(script)], cwd=rig.folder, stdout=output,
            env={**os.environ, "PATH": path}, start_new_session=True,
        )
        try:
            assert shell.wait(3 * PATIENCE) == 0
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
        output.seek(0)
        text = re.sub(r"(?<=:)\d+", lambda real: shown_for.get(real[0], real[0]), output.read())
    return text.split(SEPARATOR)[:-1]


def test_the_tutorial_prints_what_it_shows(rig, binary):
    printed = run_page(rig, binary)
    assert len(printed) == len(list(steps())) > 20
    for (command, shown), output in zip(steps(), printed):
        assert steady(output) == steady(shown), command
    assert (rig.folder / "keyway.log").read_text().endswith("info: stopped\n")
