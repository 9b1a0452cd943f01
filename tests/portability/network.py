"""A network of one's own, for programs that listen on fixed ports of every address."""

import ctypes
import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager

_CLONE_NEWNET = 0x40000000


def _call_libc(function: str, *arguments: int) -> None:
    if getattr(ctypes.CDLL(None, use_errno=True), function)(*arguments) != 0:
        raise OSError(ctypes.get_errno(), f"{function}: {os.strerror(ctypes.get_errno())}")


@contextmanager
def private_network() -> Iterator[None]:
    """Meanwhile this thread, and the processes that it starts, have only a loopback interface."""
    with open("/proc/thread-self/ns/net") as original:
        _call_libc("unshare", _CLONE_NEWNET)
        try:
            subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
            yield
        finally:
            _call_libc("setns", original.fileno(), _CLONE_NEWNET)


def listeners_of(user: int) -> set[str]:
    """The IPv4 addresses, with their ports, on which that user's processes listen."""
    listing = subprocess.run(["ss", "-4Hltne"], capture_output=True, text=True, check=True).stdout
    return {line.split()[3] for line in listing.splitlines() if f"uid:{user}" in line.split()}
