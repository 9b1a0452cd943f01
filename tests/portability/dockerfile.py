"""Reads a Dockerfile and its .dockerignore. Syntax that is not understood here is an error."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Stage:
    base: str
    name: str
    # Each is an instruction and the rest of its line.
    steps: list[tuple[str, str]] = field(default_factory=list)


def read_stages(dockerfile: Path) -> list[Stage]:
    text = re.sub(r"^\s*#.*\n", "", dockerfile.read_text(), flags=re.MULTILINE)
    arguments: dict[str, str] = {}
    stages: list[Stage] = []
    for line in filter(str.strip, text.replace("\\\n", "").splitlines()):
        instruction, rest = line.split(maxsplit=1)
        if instruction == "FROM":
            base, _, name = rest.partition(" AS ")
            stages.append(Stage(re.sub(r"\$\{(\w+)\}", lambda use: arguments[use[1]], base), name))
        elif stages:
            stages[-1].steps.append((instruction, rest))
        elif instruction == "ARG":
            name, value = rest.split("=", 1)
            arguments[name] = value
        else:
            raise ValueError(f"{instruction} comes before FROM")
    return stages


def command_in(text: str) -> list[str]:
    """The words of a command in either form, a JSON list or a line for the shell."""
    return list(json.loads(text)) if text.startswith("[") else ["/bin/sh", "-c", text]


def read_context(dockerignore: Path) -> list[str]:
    """The paths that a build may see, from a file that ignores `*` and then lists exceptions."""
    first, *others = re.findall(r"^[^#\n].*", dockerignore.read_text(), re.MULTILINE)
    if first != "*" or not all(re.fullmatch(r"![\w./-]+", line) for line in others):
        raise ValueError(f"{dockerignore} is not `*` followed by plain exceptions")
    return [line[1:] for line in others]
