"""A Keyway together with its config file, for tests that change the file."""

import json
import signal
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from harness.keyway import Keyway, Server
from harness.ports import Port
from harness.rig import Rig, entry
from harness.waiting import wait_until


def pool(servers: Iterable[Server], **settings: object) -> dict[str, object]:
    """With a time-out so long that a busy machine cannot pass for a dead server."""
    return {"servers": [entry(server) for server in servers], "timeout": "10s", **settings}


class Deployment:
    """Edit `config`, then `start` or `reload`."""

    keyway: Keyway

    def __init__(
        self, rig: Rig, main: object, port: Port | None = None, **settings: object
    ) -> None:
        self.rig = rig
        self.port = port or rig.port()
        self.admin = rig.port()
        self.folder = rig.folder / f"deployment-{self.admin.number}"
        self.folder.mkdir()
        self.path = self.folder / "keyway.yaml"
        self.config: dict[str, Any] = {
            "listen": str(self.port),
            "admin": str(self.admin),
            "threads": rig.threads,
            "pools": {"main": main},
            **settings,
        }

    @property
    def main(self) -> dict[str, Any]:
        main: dict[str, Any] = self.config["pools"]["main"]
        return main

    def save(self, text: str | None = None) -> Path:
        draft = self.folder / "draft"
        draft.write_text(json.dumps(self.config, indent=2) if text is None else text)
        return draft.replace(self.path)

    def start(self, launcher: Sequence[str] = ()) -> "Deployment":
        if not self.path.exists():
            self.save()
        command = [*launcher, self.rig.binary, "--config", str(self.path)]
        self.keyway = self.rig.adopt(Keyway(command, self.port, self.admin, self.folder, None))
        wait_until(self.keyway.is_ready, "keyway to be ready")
        return self

    def status(self) -> Any:
        return self.keyway.status()

    def servers(self) -> list[Any]:
        return self.keyway.servers()

    def members(self, field: str = "name") -> list[str]:
        """That field of each of the first pool's servers, without the former ones."""
        return [server[field] for server in self.servers() if not server["former"]]

    def reloads(self) -> int:
        """Good and bad."""
        config = self.status()["config"]
        return int(config["reloads"] + config["reload_failures"])

    def try_reload(self, text: str | None = None) -> list[str]:
        """Saves the config, or `text` in its place, and returns what the reload found wrong."""
        before = self.reloads()
        self.save(text)
        self.keyway.signal(signal.SIGHUP)
        wait_until(lambda: self.reloads() > before, "the reload")
        return list(self.status()["config"]["errors"])

    def reload(self) -> None:
        if errors := self.try_reload():
            raise AssertionError(f"the reload failed: {errors}")
