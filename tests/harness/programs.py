"""Builds and starts the client programs in tests/clients."""

import os
import subprocess
from pathlib import Path

from harness.project import ROOT
from harness.waiting import PATIENCE

PROGRAMS = ROOT / "tests" / "clients"
SPY_JAR = "/usr/share/java/spymemcached.jar"
QUICK_JVM = "-XX:TieredStopAtLevel=1"


def build_go(output: Path, *sources: object) -> Path:
    """Against Debian's gomemcache. Go takes a program's files from one folder only."""
    debian = {**os.environ, "GO111MODULE": "off", "GOPATH": "/usr/share/gocode"}
    build = ["go", "build", "-o", str(output), *map(str, sources)]
    subprocess.run(build, env=debian, check=True, timeout=9 * PATIENCE)
    return output


def build_java(folder: Path, main: str, *sources: object) -> list[str]:
    """Against Debian's spymemcached. Returns the command that runs the class `main`."""
    build = ["javac", f"-J{QUICK_JVM}", "-cp", SPY_JAR, "-d", str(folder), *map(str, sources)]
    subprocess.run(build, check=True, timeout=6 * PATIENCE)
    return ["java", QUICK_JVM, "-cp", f"{SPY_JAR}:{folder}", main]


def new_ruby() -> str:
    """With Dalli 5 or later. scripts/test unpacks it."""
    if "KEYWAY_NEW_RUBY" not in os.environ:
        raise RuntimeError("set KEYWAY_NEW_RUBY, as to build-test/new-ruby/ruby")
    return os.environ["KEYWAY_NEW_RUBY"]
