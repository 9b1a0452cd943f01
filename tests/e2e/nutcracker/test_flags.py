"""twemproxy's flags, files and signals. Most tests run Debian's twemproxy and Keyway alike."""

import os
import re
import signal
import socket
import stat
from contextlib import suppress
from pathlib import Path

import pytest

from harness.client import Client, connect_unix
from harness.keyway import run_command
from harness.nutcracker import REAL_NUTCRACKER, flags_for, pool_text, read_stats
from harness.project import ROOT
from harness.waiting import wait_until

pytestmark = pytest.mark.any_release

GOLDEN = ROOT / "tests" / "golden" / "config"


class Site:
    def __init__(self, rig, listen=None):
        self.rig, self.port, self.stats = rig, rig.port(), rig.port()
        self.config = rig.folder / f"{self.port.number}.yml"
        self.config.write_text(pool_text("alpha", listen or self.port, rig.fleet(1)))
        self.log, self.pid_file = self.config.with_suffix(".log"), self.config.with_suffix(".pid")
        self.flags = flags_for(self.config, self.stats)

    def daemonize(self, program, *flags, redirect=""):
        """Keeps a descriptor for the daemon, as its process id could pass to another process."""
        command = "sh", "-c", f'exec "$@" {redirect}', "sh", program, "-d", *self.flags, *flags
        assert run_command(*command).returncode == 0
        wait_until(self.stats.is_listening, "the stats port")
        self.pid = int(self.pid_file.read_text())
        self.daemon = os.pidfd_open(self.pid)
        self.rig.callback(os.close, self.daemon)
        self.rig.callback(self.signal, signal.SIGKILL)

    def signal(self, number):
        with suppress(ProcessLookupError):
            signal.pidfd_send_signal(self.daemon, number)

    def assert_serves(self):
        wait_until(self.port.is_listening, "the listener")
        with Client(self.port) as client:
            assert client.set("key", "value") == "STORED" and client.get("key") == "value"


@pytest.fixture
def site(rig):
    return Site(rig)


def test_help_and_the_description_of_stats_name_all_that_twemproxys_do(nutcracker):
    for flag, names in [("-h", r"-\w, --[a-z-]+"), ("-D", r'(?m)^  (\w+) +"')]:
        theirs, ours = (run_command(each, flag) for each in (REAL_NUTCRACKER, nutcracker))
        assert len(re.findall(names, theirs.stderr)) > 10
        assert re.findall(names, ours.stderr) == re.findall(names, theirs.stderr)
        assert (ours.returncode, ours.stdout) == (0, "")
        assert ours.stderr.startswith(theirs.stderr.splitlines()[0])


@pytest.mark.parametrize(
    "line, status",
    [
        ("-t -c {} -v 11 -o /absent/log -p /absent/pid -s 1 -a localhost -i 0 -m 512 -d", 0),
        ("--test-conf --conf-file={} --verbose=99 --output x --pid-file=y --stats-port 65535", 0),
        ("--test --conf {} --stats-addr=::1 --stats-interval=1 --mbuf-size=65536 --daemonize", 0),
        ("-dtc{} stray", 0),
        ("-t -c {} -s 0", 1),
        ("-t -c {} -s 65536", 1),
        ("-t -c {} -v loud", 1),
        ("-t -c {} -m 511", 1),
        ("-t -c {} -i", 1),
        ("-t -c {} --servers a", 1),
        ("-t -c {}.absent", 1),
    ],
)
def test_a_command_line_is_taken_or_refused_as_by_twemproxy(program, line, status):
    config = GOLDEN / "nutcracker_extremes.yml"
    result = run_command(program, *line.format(config).split())
    assert result.returncode == status
    is_ok = f"nutcracker: configuration file '{config}' syntax is ok\n" in result.stderr
    assert is_ok == (status == 0)


def test_a_daemon_leaves_its_starter_and_heeds_twemproxys_signals(program, site):
    site.daemonize(program)
    assert os.getsid(site.pid) != os.getsid(0)
    assert Path(f"/proc/{site.pid}/comm").read_text() == "nutcracker\n"
    for number in (signal.SIGUSR1, signal.SIGUSR2, signal.SIGTTIN, signal.SIGTTOU):
        site.signal(number)
        site.assert_serves()

    rotated = site.log.rename(site.log.with_suffix(".1"))
    site.signal(signal.SIGHUP)
    wait_until(site.log.exists, "a new log")
    site.assert_serves()
    assert rotated.read_text() and read_stats(site.stats)["service"] == "nutcracker"
    site.signal(signal.SIGTERM)
    wait_until(lambda: not site.port.is_listening(), "the daemon to end")


@pytest.mark.parametrize("mode, expected", [("", 0o777), (" 66", 0o066), (" 0660", 0o660)])
def test_a_daemons_socket_has_twemproxys_permissions(rig, program, mode, expected):
    path = rig.folder / "socket"
    Site(rig, f"{path}{mode}").daemonize(program)
    wait_until(lambda: path.exists() and stat.S_IMODE(path.stat().st_mode) == expected, "the mode")
    if not mode:
        with Client(connect_unix(path)) as client:
            assert client.set("key", "value") == "STORED"


def test_a_daemon_needs_no_standard_input_or_output(program, site):
    site.daemonize(program, redirect="<&- >&- 2>&-")
    site.assert_serves()


def test_a_start_that_fails_says_why_and_spares_the_running_daemons_pid_file(nutcracker, site):
    site.daemonize(nutcracker, "-v", "4")
    second = run_command(nutcracker, "-d", *site.flags)
    assert second.returncode == 1 and "Address already in use" in second.stderr
    assert site.pid_file.read_text() == str(site.pid)

    site.signal(signal.SIGTTIN)
    wait_until(lambda: "the log level is now info" in site.log.read_text(), "more logging")
    site.signal(signal.SIGTERM)
    wait_until(lambda: not site.pid_file.exists(), "the pid file to go")
    assert "is serving" not in site.log.read_text() and "stopped" in site.log.read_text()


@pytest.mark.parametrize("flag, what", [("-o", "log file"), ("-p", "pid file")])
def test_a_file_that_cannot_be_written_is_named(nutcracker, site, flag, what):
    result = run_command(nutcracker, "-d", *site.flags, flag, "/absent/file")
    assert result.returncode == 1 and f"{what} '/absent/file': No such file" in result.stderr
    assert not site.pid_file.exists() and not site.port.is_listening()


def test_a_busy_stats_port_is_named(nutcracker, site):
    with socket.create_server((site.stats.host, site.stats.number)):
        result = run_command(nutcracker, *site.flags)
    assert result.returncode == 1 and f"cannot listen on {site.stats}" in result.stderr


def test_convert_leaves_the_redis_pools_out(binary, tmp_path):
    mixed = tmp_path / "mixed.yml"
    redis = "r:\n  listen: 127.0.0.1:1\n  redis: true\n  servers:\n   - 127.0.0.1:6379:1\n"
    mixed.write_text(redis + (GOLDEN / "nutcracker.yml").read_text())
    result = run_command(binary, "convert", mixed)
    assert result.returncode == 0 and "warning: pool 'r' is left out" in result.stderr
    assert result.stdout == (GOLDEN / "nutcracker.converted.yaml").read_text()
    assert run_command(binary, "check", mixed).returncode == 1
