"""The daemon under test, seen only as an operator would see it."""

import http.client
import json
import signal
import subprocess
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, Protocol

from harness import metrics
from harness.ports import Port
from harness.process import Process
from harness.waiting import PATIENCE, wait_until

_SANITIZER_SIGNS = ("Sanitizer", "runtime error:")


class Server(Protocol):
    """A memcached, or a relay in front of one."""

    name: str
    port: Port


def run_command(binary: str, *arguments: object) -> subprocess.CompletedProcess[str]:
    """Runs a command line that is expected to end by itself."""
    command = [binary, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    _refuse_sanitizer_reports(result.stderr)
    return result


def _refuse_sanitizer_reports(log: str) -> None:
    if any(sign in log for sign in _SANITIZER_SIGNS):
        raise AssertionError(f"a sanitizer complained:\n{log}")


class Keyway(Process):
    def __init__(
        self, command: Sequence[str], port: Port, admin: Port, folder: Path, cpu: int | None
    ) -> None:
        super().__init__(command, port, folder, cpu)
        self.admin = admin
        self._binary, *self._arguments = command
        self._expected_status = 0
        wait_until(admin.is_listening, "the admin listener")

    def kill(self) -> None:
        self._expected_status = -signal.SIGKILL
        super().kill()

    def stop(self) -> None:
        """Drains, and raises unless the whole run was clean. Harmless once it has ended."""
        self.thaw()
        self.signal(signal.SIGTERM)
        try:
            status = self.wait()
        except subprocess.TimeoutExpired:
            self.kill()
            raise AssertionError(f"keyway did not drain:\n{self.log()}") from None
        _refuse_sanitizer_reports(self.log())
        if status != self._expected_status:
            raise AssertionError(f"keyway ended with status {status}:\n{self.log()}")

    def http(self, path: str) -> tuple[int, str]:
        host, number = self.admin.host, self.admin.number
        with closing(http.client.HTTPConnection(host, number, timeout=PATIENCE)) as connection:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()

    def is_ready(self) -> bool:
        return self.http("/readyz")[0] == 200

    def status(self) -> Any:
        return json.loads(self.http("/status")[1])

    def servers(self) -> list[Any]:
        """Those of the first pool, as the status has them."""
        return list(self.status()["pools"][0]["servers"])

    def metric(self, name: str, **labels: str) -> float:
        return metrics.total(self.http("/metrics")[1], name, **labels)

    def is_in_state(self, server: Server, state: str) -> bool:
        return self.metric("keyway_server_state", server=server.name, state=state) == 1

    def await_state(self, server: Server, state: str) -> float:
        return wait_until(lambda: self.is_in_state(server, state), f"{server.name} to be {state}")

    def await_servers_up(self, count: int) -> None:
        wait_until(
            lambda: self.metric("keyway_server_state", state="up") == count, f"{count} servers up"
        )

    def await_safe_to_restart(self) -> float:
        return wait_until(lambda: self.metric("keyway_pool_safe_to_restart"), "every copy")

    def owners(self, keys: Iterable[str]) -> dict[str, list[str]]:
        """Each key's owners by name. Needs a daemon that was started from a file."""
        result = run_command(self._binary, "where", *self._arguments, *keys)
        result.check_returncode()
        rows = (line.split("\t") for line in result.stdout.splitlines())
        return {key: owners for key, _pool, *owners in rows}

    def keys_on(self, *servers: Server, count: int) -> list[str]:
        """Keys whose first owners are these servers, in this order."""
        names = [server.name for server in servers]
        candidates = self.owners(f"key:{number}" for number in range(200 + 40 * count))
        keys = [key for key, owners in candidates.items() if owners[: len(names)] == names]
        if len(keys) < count:
            raise AssertionError(f"only {len(keys)} of {len(candidates)} keys are on {names}")
        return keys[:count]

    def key_on(self, *servers: Server) -> str:
        return self.keys_on(*servers, count=1)[0]
