"""Drawing neutral figures with Matplotlib."""

from __future__ import annotations

import io
import math
import string
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes

from hostpara.errors import InputError
from hostpara.results.figures import Figure, Panel
from hostpara.results.layers import Entries, draw, plain

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "pdf.fonttype": 42,  # journals ask for embedded TrueType
}
_DOTS_PER_INCH = 200


def plot(figure: Figure, axes: Axes | Sequence[Axes] | None = None) -> matplotlib.figure.Figure:
    """Draw into the given axes, or into a new pyplot figure."""
    if axes is None:
        from matplotlib import pyplot

        with matplotlib.rc_context(_STYLE):
            return _fill(pyplot.figure(), figure)
    given = list(np.ravel(np.array(axes, dtype=object)))
    if not given or not all(isinstance(one, Axes) for one in given):
        raise InputError(f"Expected Matplotlib axes, not {axes!r}.")
    for one, panel in zip(given, figure.panels, strict=False):
        if entries := _panel(one, panel, panel.title):
            _legend(one, entries)
    return given[0].figure


def rendered(figure: Figure) -> dict[str, bytes]:
    """The figure as a PNG and a PDF file, without pyplot or a display."""
    files = {}
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawn = _fill(matplotlib.figure.Figure(), figure)
        for kind, undated in (("png", {}), ("pdf", {"CreationDate": None})):
            buffer = io.BytesIO()
            drawn.savefig(buffer, format=kind, dpi=_DOTS_PER_INCH, metadata=undated)
            files[kind] = buffer.getvalue()
    return files


def _fill(canvas: matplotlib.figure.Figure, figure: Figure) -> matplotlib.figure.Figure:
    count = max(len(figure.panels), 1)
    columns = figure.columns or (count if count < 4 else 2 if count == 4 else 3)
    rows = math.ceil(count / columns)
    width = {1: 5.5, 2: 3.5}.get(columns, 2.7)
    height = 3.8 if count == 1 else 2.1 if columns == 1 else 0.83 * width
    canvas.set_layout_engine("constrained")
    legends = []
    for at, panel in enumerate(figure.panels):
        letter = f"({string.ascii_lowercase[at % 26]}) " * (count > 1)
        title = textwrap.fill(letter + panel.title, int(14 * width))
        legends.append(_panel(canvas.add_subplot(rows, columns, at + 1), panel, title))
    shared = {label: entry for entries in legends for label, entry in entries.items()}
    looks = [{label: look for label, (_, look) in entries.items()} for entries in legends]
    agreed = all(look == shared[label][1] for each in looks for label, look in each.items())
    unique = len({look for _, look in shared.values()}) == len(shared)
    if shared and agreed and (unique or count == 1):
        longest = max(map(len, shared))
        across = max(1, min(len(shared), int(columns * width / (0.65 + 0.062 * longest))))
        _legend(canvas, shared, loc="outside lower center", ncols=across)
        height += 0.19 * math.ceil(len(shared) / across) / rows
    elif shared:
        for axes, entries in zip(canvas.axes, legends, strict=True):
            if entries:
                _legend(axes, entries, loc="upper center", bbox_to_anchor=(0.5, -0.22), ncols=2)
        height += 0.19 * math.ceil(max(map(len, legends)) / 2)
    canvas.set_size_inches(columns * width, rows * height)
    return canvas


def _legend(owner: Any, entries: Entries, **placement: Any) -> None:
    legend = owner.legend(
        [handle for handle, _ in entries.values()], [" "] * len(entries), **placement
    )
    # Set afterwards, since Matplotlib would drop a label that starts with an underscore.
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set_text(plain(label))


def _panel(axes: Axes, panel: Panel, title: str) -> Entries:
    entries: Entries = {}
    for layer in panel.layers:
        entries = {**entries, **draw(axes, layer)}
    axes.set(xlabel=plain(panel.x_label), ylabel=plain(panel.y_label))
    axes.set_title(plain(title), loc="left")
    for scale, limits, set_scale, set_limits in (
        (panel.x_scale, panel.x_limits, axes.set_xscale, axes.set_xlim),
        (panel.y_scale, panel.y_limits, axes.set_yscale, axes.set_ylim),
    ):
        if scale == "log":
            set_scale("log", nonpositive="mask")
        if limits is not None:
            set_limits(limits)
    if panel.equal_axes:
        axes.set_aspect("equal")
    return entries
