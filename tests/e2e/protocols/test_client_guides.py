"""Each block of docs/clients.md, run by its framework, outlasts a restart and failing servers.

A driver in tests/clients keeps one client for its whole life. It answers the line `KEY VALUE` with
`done` and the line `KEY` with the value or `miss`, or either line with `error`. Whatever the client
complains of goes to the driver's standard error.
"""

import re
import select
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pytest

from harness.process import DIES_WITH_PARENT
from harness.programs import PROGRAMS, build_go, build_java
from harness.project import ROOT
from harness.waiting import PATIENCE

# The clients' own time-outs are the time bounds.
pytestmark = [pytest.mark.any_release, pytest.mark.timed]

MANUAL = ROOT / "docs" / "clients.md"
ADDRESS = "127.0.0.1:11211"
# One hung owner then costs a little more than two do by default, so a client that waits only 1 s
# fails. It also keeps a busy machine from passing for a dead server.
POOL = {"replicas": 2, "timeout": "1100ms"}


def save(path, code):
    path.write_text(code)
    return path


def django(code, folder):
    return [sys.executable, PROGRAMS / "guide_django.py", save(folder / "settings.py", code)]


def rails(code, folder):
    return ["ruby", PROGRAMS / "guide_rails.rb", save(folder / "production.rb", code)]


def php(code, folder):
    return ["php", "-c", save(folder / "php.ini", code), PROGRAMS / "guide_session.php"]


def go(code, folder):
    source = shutil.copy(PROGRAMS / "guide.go", folder)
    guide = save(folder / "cache.go", f"package main\n\n{code}")
    return [build_go(folder / "guide", source, guide)]


def java(code, folder):
    return build_java(folder, "Guide", PROGRAMS / "Guide.java", save(folder / "Cache.java", code))


@dataclass(frozen=True)
class Guide:
    prepare: Callable[[str, Path], list]
    # What a read gives while Keyway is away.
    failure: str
    # What the framework puts before each key.
    prefix: str = ""


# By the language that a block is marked with.
GUIDES = {
    "python": Guide(django, "miss", prefix=":1:"),
    "ruby": Guide(rails, "miss"),
    "ini": Guide(php, "error", prefix="memc.sess.key."),
    "go": Guide(go, "error"),
    "java": Guide(java, "error"),
}


def blocks():
    return re.findall(r"^```(\w*)\n(.*?)^```", MANUAL.read_text(), re.MULTILINE | re.DOTALL)


class Application:
    def __init__(self, rig, command):
        self._log = rig.folder / "application.log"
        with self._log.open("ab") as log:
            self._child = rig.enter_context(subprocess.Popen(
                [*DIES_WITH_PARENT, *command], bufsize=0,
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log,
            ))
        rig.callback(self._child.kill)

    def log(self):
        return self._log.read_text(errors="replace")

    def ask(self, *words):
        self._child.stdin.write(f"{' '.join(words)}\n".encode())
        answered, _, _ = select.select([self._child.stdout], [], [], PATIENCE)
        line = self._child.stdout.readline() if answered else b""
        assert line, f"no answer to {words}:\n{self.log()}"
        return line.decode().strip()

    def assert_reads_quietly(self, key, value):
        before = len(self.log())
        assert (self.ask(key), self.log()[before:]) == (value, "")


def key_on(keyway, prefix, owners):
    """Not the harness's own keys, as a PHP session's id cannot hold their colon."""
    placed = keyway.owners(f"{prefix}key-{number}" for number in range(200))
    names = [owner.name for owner in owners]
    return next(key for key in placed if placed[key] == names).removeprefix(prefix)


def test_every_block_is_run():
    assert sorted(language for language, _ in blocks()) == sorted(GUIDES)


@pytest.mark.parametrize("language", GUIDES, ids=lambda each: GUIDES[each].prepare.__name__)
def test_client_outlasts_a_restart_and_failing_servers(rig, fleet, language):
    guide, code, port = GUIDES[language], dict(blocks())[language], rig.port()
    assert code.count(ADDRESS) == 1
    command = guide.prepare(code.replace(ADDRESS, str(port)), rig.folder)
    keyway = rig.keyway(fleet, port=port, **POOL)
    application = Application(rig, command)

    killed, hung = fleet[:2], fleet[2:]
    on_killed, on_hung = (key_on(keyway, guide.prefix, owners) for owners in (killed, hung))
    for key, value, owners in [(on_killed, "first", killed), (on_hung, "second", hung)]:
        assert application.ask(key, value) == "done", application.log()
        application.assert_reads_quietly(key, value)
        # A wrong prefix would aim the faults below at servers that do not matter.
        assert all(owner.has([guide.prefix + key]) for owner in owners)

    keyway.stop()
    # The first call finds the connection closed, and the second finds the port closed.
    assert [application.ask(on_killed) for _ in range(2)] == [guide.failure] * 2
    rig.keyway(fleet, port=port, **POOL).await_servers_up(len(fleet))
    assert application.ask(on_killed) == "first", application.log()

    killed[0].kill()
    application.assert_reads_quietly(on_killed, "first")

    hung[0].freeze()
    application.assert_reads_quietly(on_hung, "second")
    # Keyway's drain would wait to purge a server that never answers.
    hung[0].kill()
