"""The writes of one key, and which of their values a read may still return."""

import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from soak.proxies import Proxy

# What a killed proxy has sent may wait in a stalled link or a frozen server until the fault ends.
_LONGEST_LANDING = 30
_REMEMBERED_FOR = 60  # Seconds, so that a report can say how old a wrong value is.


@dataclass(frozen=True)
class Leeway:
    """What several proxies may do, and one may not. All are in seconds."""

    bound: float
    near_cache_ttl: float = 0
    lag: float = 0  # How long an owner may lack a write that was answered early.


@dataclass(frozen=True)
class Request:
    proxy: Proxy
    process: int | None  # The proxy's count of starts, or None if a restart leaves it in doubt.
    sent_at: float

    def shares_process_with(self, other: "Request") -> bool:
        return self.proxy is other.proxy and self.process == other.process is not None


@dataclass(frozen=True)
class Write:
    request: Request
    label: str | None  # None for a delete.
    size: int
    ended_at: float
    is_answered: bool
    has_succeeded: bool
    lag: float  # 0 if the answer waits for every owner.

    def may_be_cut_short(self) -> bool:
        """Its proxy may have died before every owner had it."""
        if not self.is_answered:
            return True
        began, ended = self.request.sent_at, self.ended_at + self.lag
        return self.lag > 0 and self.request.proxy.was_killed_between(began, ended)

    def may_overtake(self, later: "Write") -> bool:
        if self.is_answered and self.request.shares_process_with(later.request):
            return False
        landing = _LONGEST_LANDING if self.may_be_cut_short() else self.lag
        return landing > 0 and later.request.sent_at < self.ended_at + landing


class History:
    def __init__(self, leeway: Leeway | None) -> None:
        self._leeway = leeway
        self._writes: deque[Write] = deque()

    def add(self, write: Write) -> None:
        self._writes.append(write)
        long_ago = time.monotonic() - _REMEMBERED_FOR
        while self._writes[0].ended_at < long_ago:
            first = next(self._replacements(0), None)
            if self._writes[0].label and not (first and first.ended_at < long_ago):
                break
            self._writes.popleft()

    def find(self, label: str) -> tuple[Write, list[Write]] | None:
        """The write of this value, and the writes that have replaced it for certain."""
        for back, write in enumerate(reversed(self._writes), 1):
            if write.label == label:
                return write, list(self._replacements(len(self._writes) - back))
        return None

    def may_go_unseen(self, write: Write, read: Request) -> bool:
        if self._leeway is None:
            return False
        allowed = self._leeway.bound
        # After a delete, another proxy's repair can bring the value back to the writer too.
        if write.label is None or not read.shares_process_with(write.request):
            allowed += write.lag + self._leeway.near_cache_ttl
        return read.sent_at - write.ended_at <= allowed

    def _replacements(self, index: int) -> Iterator[Write]:
        write = self._writes[index]
        for later in islice(self._writes, index + 1, None):
            if later.has_succeeded and not (later.may_be_cut_short() or write.may_overtake(later)):
                yield later
