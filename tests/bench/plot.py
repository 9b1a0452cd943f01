"""Latency against load as two line charts in SVG, with a logarithmic latency axis."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape

from bench.contenders import Contender
from bench.latency import P99_TARGET_US, Step
from bench.measure import Figures
from bench.report import medians

_PANEL, _LEFT, _TOP, _WIDTH, _HEIGHT = 390, 56, 58, 310, 240
_TICKS_US = (30, 100, 300, 1_000, P99_TARGET_US, 10_000)
_COLOURS = ("#1668c1", "#d9730d", "#5c6773", "#2b8a3e")
_BOLD, _CENTRED = 'font-weight="bold"', 'text-anchor="middle"'


@dataclass(frozen=True)
class _Axes:
    left: float
    max_rate: float

    def x(self, rate: float) -> float:
        return self.left + _WIDTH * rate / self.max_rate

    def y(self, latency_us: float) -> float:
        """What lies beyond the axis is drawn at its end."""
        low, high = _TICKS_US[0], _TICKS_US[-1]
        height = math.log(min(max(latency_us, low), high) / low, high / low)
        return _TOP + _HEIGHT * (1 - height)


def _text(x: float, y: float, text: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {style}>{escape(text)}</text>'


def _line(points: Sequence[tuple[float, float]], style: str) -> str:
    path = " ".join(f"{x:.0f},{y:.0f}" for x, y in points)
    return f'<polyline points="{path}" fill="none" {style}/>'


def _grid(axes: _Axes, title: str) -> list[str]:
    bottom = _TOP + _HEIGHT
    shapes = [
        _text(axes.left, _TOP - 12, title, _BOLD),
        _text(axes.left + _WIDTH / 2, bottom + 36, "Thousands of requests a second", _CENTRED),
    ]
    for tick in _TICKS_US:
        y = axes.y(tick)
        shapes.append(_line([(axes.left, y), (axes.left + _WIDTH, y)], 'stroke="#dde1e6"'))
        shapes.append(_text(axes.left - 6, y + 4, f"{tick / 1000:g}", 'text-anchor="end"'))
    for rate in range(0, int(axes.max_rate) + 1, 10 ** int(math.log10(axes.max_rate))):
        shapes.append(_text(axes.x(rate), bottom + 18, f"{rate / 1000:g}", _CENTRED))
    return shapes


def _curve(
    axes: _Axes, steps: Sequence[Step], contender: Contender, figure: Callable[[Figures], float]
) -> list[tuple[float, float]]:
    return [
        (axes.x(step.rate), axes.y(figure(medians(step.results[contender]))))
        for step in steps
    ]


def plot(steps: Sequence[Step]) -> str:
    panels: dict[str, Callable[[Figures], float]] = {
        "Median latency, ms": lambda figures: figures.p50_us,
        "p99 latency, ms": lambda figures: figures.p99_us,
    }
    contenders = list(steps[0].results)
    colours = {each: _COLOURS[index % len(_COLOURS)] for index, each in enumerate(contenders)}
    shapes = [
        _text(_LEFT + 180 * index, 20, f"\N{EM DASH} {each.name}", f'fill="{colour}" {_BOLD}')
        for index, (each, colour) in enumerate(colours.items())
    ]
    for index, (title, figure) in enumerate(panels.items()):
        axes = _Axes(_LEFT + index * _PANEL, steps[-1].rate)
        shapes += _grid(axes, title)
        shapes += [
            _line(_curve(axes, steps, each, figure), f'stroke="{colour}" stroke-width="2"')
            for each, colour in colours.items()
        ]
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{len(panels) * _PANEL}"'
        f' height="{_TOP + _HEIGHT + 48}" font-family="sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="white"/>',
        *shapes,
        "</svg>\n",
    ])
