"""CPU per request as a bar chart in SVG. Each workload has its own scale."""

from collections.abc import Mapping
from html import escape

from bench.contenders import Role
from bench.report import Results, medians
from bench.workloads import Workload

_WIDTH, _BARS_LEFT, _LONGEST_BAR, _ROW, _GAP = 720, 230, 410, 18, 12


def _text(x: float, y: int, text: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y + 12}" {style}>{escape(text)}</text>'


def plot(all_results: Mapping[Workload, Results]) -> str:
    bold = 'font-weight="bold"'
    shapes = [_text(_GAP, _GAP, "Proxy CPU per request, in microseconds. Shorter is better.", bold)]
    y = _ROW + 2 * _GAP
    for workload, results in all_results.items():
        times = {
            contender: medians(rounds).cpu_us
            for contender, rounds in results.items()
            if contender.role is not Role.REFERENCE
        }
        shapes.append(_text(_GAP, y, workload.name, bold))
        for contender, time in times.items():
            length = _LONGEST_BAR * time / max(times.values())
            colour = "#1668c1" if contender.role is Role.KEYWAY else "#aab2bd"
            shapes += [
                _text(_BARS_LEFT - 8, y, contender.name, 'text-anchor="end"'),
                f'<rect x="{_BARS_LEFT}" y="{y}" width="{length:.0f}" height="15"'
                f' fill="{colour}"/>',
                _text(_BARS_LEFT + length + 6, y, f"{time:.1f}"),
            ]
            y += _ROW
        y += _GAP
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{y}"'
        ' font-family="sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="white"/>',
        *shapes,
        "</svg>\n",
    ])
