"""Debian's init script and unit for twemproxy start Keyway, unchanged but for the program's path.

They use fixed paths and the user `nutcracker`, so they run as root in mount and process namespaces
of their own, where those paths are empty folders. All that they start ends with the namespace.
"""

import os
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from harness.client import Client
from harness.nutcracker import REAL_NUTCRACKER, pool_text, read_stats
from harness.waiting import PATIENCE, wait_until

pytestmark = pytest.mark.any_release

PROGRAM = "/run/keyway/nutcracker"
LOG = "/var/log/nutcracker/nutcracker.log"


class Machine:
    def __init__(self, rig, servers):
        self.port, self.stats = rig.port(), rig.port()
        command = "unshare --mount --pid --mount-proc --fork --kill-child bash".split()
        self._shell = subprocess.Popen(
            command if os.geteuid() == 0 else ["sudo", *command],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
        )
        rig.callback(self._shell.communicate, timeout=PATIENCE)
        config = shlex.quote(pool_text("alpha", self.port, servers))
        options = shlex.quote(f'DAEMON_OPTS="-a {self.stats.host} -s {self.stats.number}"')
        self.run(f"""
            for folder in /run /etc/default /etc/nutcracker /var/log/nutcracker; do
              mount -t tmpfs -o mode=755 none $folder
            done
            chown nutcracker /var/log/nutcracker
            install -D {shlex.quote(rig.binary)} /run/keyway/keyway
            ln -s keyway {PROGRAM}
            printf %s {config} >/etc/nutcracker/nutcracker.yml
            echo {options} >/etc/default/nutcracker""")

    def attempt(self, script):
        self._shell.stdin.write(f"(set -e\n{script}\n) </dev/null; printf '\\nexit %s\\n' $?\n")
        self._shell.stdin.flush()
        output = ""
        while not (line := self._shell.stdout.readline()).startswith("exit "):
            assert line, f"the shell ended: {output}"
            output += line
        return int(line.split()[1]), output

    def run(self, script):
        status, output = self.attempt(script)
        assert status == 0, output
        return output

    def assert_serves(self):
        with Client(self.port) as client:
            assert client.set("key", "value") == "STORED" and client.get("key") == "value"
        assert "keyway" in read_stats(self.stats)["version"]


@pytest.fixture
def machine(rig, fleet):
    return Machine(rig, fleet)


def test_the_init_script_starts_reloads_restarts_and_stops(machine):
    machine.run(f"sed s:{REAL_NUTCRACKER}:{PROGRAM}: /etc/init.d/nutcracker >/run/init")
    machine.run("chmod +x /run/init; /run/init start")
    machine.assert_serves()
    assert "is running" in machine.run("/run/init status")
    assert "already started" in machine.run("/run/init start")
    owner = machine.run("stat -c %U /proc/$(cat /run/nutcracker/nutcracker.pid)")
    assert owner.strip() == "nutcracker"

    # As Debian's rule for logrotate does.
    machine.run(f"mv {LOG} {LOG}.1; /run/init reload")
    wait_until(lambda: machine.attempt(f"grep reloaded {LOG}")[0] == 0, "a line in the new log")
    machine.run("/run/init restart")
    machine.assert_serves()

    machine.run("echo '  bogus: 1' >>/etc/nutcracker/nutcracker.yml")
    assert machine.attempt("/run/init restart")[0] == 1
    machine.assert_serves()
    machine.run("/run/init stop")
    assert not machine.port.is_listening() and machine.attempt("/run/init status")[0] == 3
    assert machine.run(f"tail -n 1 {LOG}").strip().endswith("info: stopped")


def test_the_units_command_serves(machine):
    unit = Path("/lib/systemd/system/nutcracker.service").read_text()
    command, user = (re.search(rf"(?m)^{name}=(.*)", unit)[1] for name in ("ExecStart", "User"))
    assert REAL_NUTCRACKER in command
    as_user = f"setpriv --reuid={user} --regid={user} --clear-groups"
    command = command.replace(REAL_NUTCRACKER, PROGRAM)
    machine.run(f". /etc/default/nutcracker; {as_user} {command} &")
    wait_until(machine.port.is_listening, "the listener")
    machine.assert_serves()
