"""A figure's first panel in characters."""

from __future__ import annotations

import string
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hostpara.results.figures import Cells, Figure, Line, Panel

_MOST_LINES = 8
_ROWS = 2  # of characters for each line, four dots each
_DOTS = np.array([[0x40, 0x80], [0x04, 0x20], [0x02, 0x10], [0x01, 0x08]])  # Braille, from below
_MAP_ROWS = 16
_SIGNS = "#+o.x=*~" + string.ascii_uppercase


def preview(figure: Figure, width: int, *, unicode: bool) -> Iterator[str]:
    panel = figure.panels[0]
    if cells := [layer for layer in panel.layers if isinstance(layer, Cells)]:
        yield from _map(panel, cells[0], min(width - 12, 48))
        return
    # Time series often have a panel for each species; show every one with this x axis.
    lines = [
        (layer.label or each.y_label, layer)
        for each in figure.panels
        for layer in each.layers
        if each.x_label == panel.x_label and isinstance(layer, Line) and len(layer.x) > 1
    ][:_MOST_LINES]
    if lines:
        margin = min(max(len(label) for label, _ in lines), 12)
        columns = max(min(width, 80) - margin - 13, 10)
        for label, line in lines:
            low, high, rows = _strip(line, columns, unicode)
            yield f"{label[:margin]:<{margin}} {high:>9.3g} |{rows[0]}"
            yield f"{'':<{margin}} {low:>9.3g} |{rows[1]}"
        yield " " * (margin + 12) + _axis(panel.x_label, lines[0][1].x, columns)


def _axis(label: str, x: NDArray[np.float64], columns: int) -> str:
    low, high = f"{np.nanmin(x):.4g}", f"{np.nanmax(x):.4g}"
    return low + label.center(columns - len(low) - len(high)) + high


def _strip(line: Line, columns: int, unicode: bool) -> tuple[float, float, list[str]]:
    """Each column of dots spans the values there, so that fast cycles show as a band."""
    finite = np.isfinite(line.x) & np.isfinite(line.y)
    x, y = (line.x[finite], line.y[finite]) if finite.any() else (np.zeros(1), np.zeros(1))
    low, high = float(y.min()), float(y.max())
    edges = np.linspace(x.min(), x.max(), 2 * columns + 1)
    every = np.union1d(x, edges)
    spread = high - low if high - low > 1e-6 * abs(high) else np.inf
    levels = np.rint((np.interp(every, x, y) - low) / spread * (4 * _ROWS - 1))
    starts = np.searchsorted(every, edges[:-1])
    bottom, top = (extreme.reduceat(levels, starts) for extreme in (np.minimum, np.maximum))
    height = np.arange(4 * _ROWS)[:, None]
    dots = ((height >= bottom) & (height <= top)).reshape(_ROWS, 4, columns, 2)[::-1]
    if unicode:
        codes = (dots * _DOTS[:, None, :]).sum(axis=(1, 3))
        return low, high, ["".join(chr(0x2800 + code) for code in row) for row in codes]
    halves = np.asarray(dots.any(axis=3).reshape(_ROWS, 2, 2, columns).any(axis=2))
    return low, high, ["".join(" .':"[code] for code in a + 2 * b) for a, b in halves]


def _map(panel: Panel, cells: Cells, columns: int) -> Iterator[str]:
    count_y, count_x = cells.index.shape
    across = (np.arange(columns) + 0.5) * count_x // columns
    down = np.linspace(count_y - 1, 0, min(count_y, _MAP_ROWS)).round().astype(int)
    yield panel.y_label
    for row in down:
        signs = (
            _SIGNS[i % len(_SIGNS)] if i >= 0 else " " for i in cells.index[row, across.astype(int)]
        )
        tick = f"{cells.y[row]:.4g}" if row in (down[0], down[-1]) else ""
        yield f"{tick:>9} |{''.join(signs)}"
    yield " " * 11 + _axis(panel.x_label, cells.x, columns)
    for at, name in enumerate(cells.categories):
        yield f"{_SIGNS[at % len(_SIGNS)]:>9}  {name}"
