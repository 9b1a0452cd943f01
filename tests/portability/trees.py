"""Bare Debian systems, as scripts/lib/debian_trees.sh makes them."""

import shlex
import subprocess
from pathlib import Path

from harness.process import DIES_WITH_PARENT
from harness.project import ROOT

# A command prefix that calls a function of scripts/lib, when run in a checkout.
SHELL_FUNCTION = ["bash", "-c", 'source scripts/lib/common.sh && "$@"', "scripts/lib"]


def output_of(command: list[str]) -> str:
    result = subprocess.run(
        [*DIES_WITH_PARENT, *command],
        cwd=ROOT, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace",
    )
    if result.returncode != 0:
        said = result.stdout[-4000:] + result.stderr[-4000:]
        raise RuntimeError(f"{shlex.join(command)} ended with {result.returncode}:\n{said}")
    return result.stdout


def call(function: str, *arguments: object) -> str:
    return output_of([*SHELL_FUNCTION, function, *map(str, arguments)])


class Tree:
    def __init__(self, suite: str, root: Path) -> None:
        self.root = root
        # Where commands start.
        self.folder = "/"
        call("new_tree", suite, root)

    def path(self, inside: str) -> Path:
        """The machine's name for a path of the tree."""
        return self.root / Path(self.folder, inside).relative_to("/")

    def add_checkout(self, folder: str = "/root/keyway") -> None:
        self.folder = folder
        call("copy_checkout", self.path("."))

    def command(self, *words: object) -> list[str]:
        """Killing the process that this starts kills all that it has started in the tree."""
        return [*map(str, [ROOT / "scripts/lib/enter_tree", self.root, self.folder, *words])]

    def run(self, *words: object) -> str:
        return output_of(self.command(*words))

    def call(self, function: str, *arguments: object) -> str:
        """Calls a function of scripts/lib, in the tree's checkout."""
        return self.run(*SHELL_FUNCTION, function, *arguments)

    def install(self, *packages: str) -> None:
        """Each is a name, or `a | b`. No service starts."""
        policy = self.path("/usr/sbin/policy-rc.d")
        policy.write_text("#!/bin/sh\nexit 101\n")
        policy.chmod(0o755)
        self.run("apt-get", "update")
        self.run("apt-get", "satisfy", "--yes", "--no-install-recommends", *packages)
