"""Carries out a Dockerfile's steps in Debian trees, and runs the result, with no engine."""

import re
import shlex
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from portability.dockerfile import Stage, command_in
from portability.trees import Tree, output_of

# The suite that stands in for each base image.
SUITES = {"debian:13-slim": "trixie"}


def copy(source: Path, target: Path) -> None:
    """Merges folders, and keeps files' times, as COPY does."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        shutil.copytree(source, target, symlinks=True, dirs_exist_ok=True)
    else:
        shutil.copy2(source, target)


@dataclass(frozen=True)
class Container:
    """Command lines for the machine."""

    start: list[str]
    health_check: list[str]


class Image:
    """One stage. Making it carries out the stage's steps."""

    def __init__(
        self, stage: Stage, tree: Tree, context: Path, earlier: Mapping[str, "Image"]
    ) -> None:
        self.tree = tree
        self.exposed: list[int] = []
        self._context = context
        self._earlier = earlier
        self._user = "0:0"
        self._variables: dict[str, str] = {}
        self._commands: dict[str, list[str]] = {"ENTRYPOINT": [], "CMD": []}
        for instruction, rest in stage.steps:
            self._carry_out(instruction, rest)

    def container(
        self, arguments: Sequence[str], variables: Mapping[str, str], volumes: Mapping[str, Path]
    ) -> Container:
        """As `docker run --read-only --cap-drop ALL`. The volumes are copies."""
        setup = ["mount -o remount,bind,ro /"]
        for target, source in volumes.items():
            inside = f"/volumes{target}"
            shutil.rmtree(self.tree.path(inside), ignore_errors=True)
            copy(source, self.tree.path(inside))
            setup.append(shlex.join(["mount", "--bind", "-o", "ro", inside, target]))
        script = " && ".join([*setup, 'exec "$@"'])
        confined = self._as_user(variables, "--no-new-privs", "--bounding-set=-all")
        prefix = self.tree.command("sh", "-c", script, "sh", *confined)
        words = [*self._commands["ENTRYPOINT"], *(arguments or self._commands["CMD"])]
        return Container([*prefix, *words], [*prefix, *self._commands["HEALTHCHECK"]])

    def _as_user(self, variables: Mapping[str, str], *limits: str) -> list[str]:
        user, group = self._user.split(":")
        settings = [f"{name}={value}" for name, value in {**self._variables, **variables}.items()]
        identity = "--reuid", user, "--regid", group, "--clear-groups"
        return ["setpriv", *identity, *limits, "env", *settings]

    def _carry_out(self, instruction: str, rest: str) -> None:
        if instruction != "RUN" and "$" in rest:
            raise ValueError(f"variables are not expanded here: {instruction} {rest}")
        if instruction == "RUN":
            output_of(self.tree.command(*self._as_user({}), *command_in(rest)))
        elif instruction == "COPY":
            self._copy(*shlex.split(rest))
        elif instruction == "WORKDIR":
            self.tree.path(rest).mkdir(parents=True, exist_ok=True)
            self.tree.folder = str(Path(self.tree.folder, rest))
        elif instruction == "ENV":
            for setting in shlex.split(rest):
                name, value = setting.split("=", 1)
                self._variables[name] = value
        elif instruction == "USER":
            self._user = rest
        elif instruction == "EXPOSE":
            self.exposed += map(int, rest.split())
        elif instruction == "HEALTHCHECK":
            self._commands[instruction] = command_in(re.split(r"\bCMD\s+", rest, maxsplit=1)[1])
        elif instruction in ("ENTRYPOINT", "CMD"):
            self._commands[instruction] = command_in(rest)
        else:
            raise ValueError(f"{instruction} is not understood here")

    def _copy(self, *words: str) -> None:
        origin = self._context
        if words[0].startswith("--from="):
            origin, words = self._earlier[words[0].removeprefix("--from=")].tree.root, words[1:]
        pattern, target = words
        sources = [origin] if pattern == "." else list(origin.glob(pattern.lstrip("/")))
        if not sources:
            raise FileNotFoundError(f"COPY finds no {pattern}")
        for source in sources:
            into_folder = source.is_file() and target.endswith(("/", "."))
            copy(source, self.tree.path(target) / (source.name if into_folder else ""))


def build(stages: Sequence[Stage], context: Path, tree_for: Callable[[Stage], Tree]) -> Image:
    images: dict[str, Image] = {}
    for stage in stages:
        images[stage.name] = Image(stage, tree_for(stage), context, images)
    return images[stages[-1].name]
