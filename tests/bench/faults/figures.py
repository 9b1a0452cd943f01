"""What a scenario reports, and the table in Markdown."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from bench.faults.proxies import Unsupported

NOT_APPLICABLE = "n/a"


@dataclass(frozen=True)
class Figures:
    """One contender's cells, by the name of their row."""

    case: str
    cells: Mapping[str, str]


def if_supported(measure: Callable[[], str]) -> str:
    try:
        return measure()
    except Unsupported:
        return NOT_APPLICABLE


def p99(times: Iterable[float]) -> float:
    ordered = sorted(times)
    return ordered[math.ceil(len(ordered) * 0.99) - 1]


def milliseconds(seconds: float) -> str:
    return f"{seconds * 1000:,.{1 if seconds < 0.01 else 0}f} ms"


def share(part: float, whole: float) -> str:
    """Only none at all is shown as 0%."""
    if not part:
        return "0%"
    return "under 0.1%" if part < whole / 1000 else f"{part / whole:.1%}"


def with_failures(cell: str, failed: int, requests: int) -> str:
    """Without this, a proxy could look fast by answering with errors."""
    return f"{cell} ({share(failed, requests)} failed)" if failed else cell


def heading(columns: Sequence[str]) -> str:
    names = ["Case", "Figure", *columns]
    return f"{_line(names)}\n{'|---' * len(names)}|"


def rows(columns: Sequence[Figures | None]) -> str:
    """A contender that takes no part in the scenario has no figures, and gets empty cells."""
    first = next(figures for figures in columns if figures)
    return "\n".join(
        _line(["" if index else first.case, name,
               *(figures.cells[name] if figures else "" for figures in columns)])
        for index, name in enumerate(first.cells)
    )


def _line(cells: Sequence[str]) -> str:
    return "|" + "".join(f" {cell} |" if cell else " |" for cell in cells)
