"""A child process that serves a port."""

import os
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path

from harness.client import Client
from harness.ports import Port
from harness.waiting import PATIENCE, wait_until

# A command prefix, so that an interrupted run leaves nothing behind.
DIES_WITH_PARENT = ["setpriv", "--pdeathsig", "KILL"]


def pinned(command: Sequence[str], cpu: int | None) -> list[str]:
    return [*command] if cpu is None else ["taskset", "--cpu-list", str(cpu), *command]


class Process:
    """Starts when it is made, and is listening by the time that returns."""

    def __init__(self, command: Sequence[str], port: Port, folder: Path, cpu: int | None) -> None:
        self.port = port
        self._log = folder / f"{Path(command[0]).name}-{port.number}.log"
        self._command = [*DIES_WITH_PARENT, *pinned(command, cpu)]
        self.start()

    @property
    def pid(self) -> int:
        return self._child.pid

    def start(self) -> None:
        self._frozen = False
        with self._log.open("ab") as log:
            self._child = subprocess.Popen(
                self._command, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        wait_until(lambda: self.port.is_listening() or not self.is_running(), f"{self.port}")
        if not self.is_running():
            raise RuntimeError(f"{' '.join(self._command)} did not start:\n{self.log()}")

    def is_running(self) -> bool:
        return self._child.poll() is None

    def signal(self, number: int) -> None:
        self._child.send_signal(number)

    def wait(self) -> int:
        return self._child.wait(PATIENCE)

    def kill(self) -> None:
        self._child.kill()
        self._child.wait()

    def restart(self) -> None:
        self.kill()
        self.start()

    def freeze(self) -> None:
        self.signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.pid, os.WSTOPPED)
        self._frozen = True

    def thaw(self) -> None:
        # A needless SIGCONT is not harmless. LeakSanitizer stops an exiting process to check it,
        # and waits for ever if that stop is cancelled.
        if self._frozen:
            self._frozen = False
            self.signal(signal.SIGCONT)

    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def client(self) -> Client:
        return Client(self.port)
