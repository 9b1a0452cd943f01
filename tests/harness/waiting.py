"""Waiting for a condition, never for a guessed length of time."""

import time
from collections.abc import Callable

PATIENCE = 20.0


def wait_until(condition: Callable[[], object], what: str) -> float:
    """Polls until the condition holds, and returns the seconds that took."""
    began = time.monotonic()
    while not condition():
        if time.monotonic() - began > PATIENCE:
            raise TimeoutError(f"waited {PATIENCE:.0f} s for {what}")
        time.sleep(0.02)
    return time.monotonic() - began
