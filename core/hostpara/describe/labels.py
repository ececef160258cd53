"""The label of a set of species, such as `host+P`, or `x0..x11+Y` where there are many."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterable

LISTED_IN_FULL = 10  # names in a label; released labels have up to this many
_NUMBERED = re.compile(r"(.*?)(0|[1-9][0-9]*)")


def community_label(present: Iterable[str]) -> str:
    """The names joined by `+`. Among more than ten, a numbered run is written `x0..x11`."""
    names = list(present)
    if len(names) <= LISTED_IN_FULL:
        return "+".join(names) or "empty"

    def run_of(place: tuple[int, str]) -> tuple[str, int | None]:
        at, name = place
        numbered = _NUMBERED.fullmatch(name)
        return (numbered[1], int(numbered[2]) - at) if numbered else (name, None)

    runs = ([name for _, name in run] for _, run in itertools.groupby(enumerate(names), run_of))
    return "+".join(f"{run[0]}..{run[-1]}" if len(run) > 2 else "+".join(run) for run in runs)


def named_in(label: str, species: Collection[str]) -> list[str]:
    """The names in a label. A run `x0..x11` holds the `species` from the one to the other."""
    if label in species:
        return [label]
    order, names = list(species), []
    for part in label.split("+"):
        first, _, last = part.partition("..")
        is_run = first in order and last in order[order.index(first) :]
        names += order[order.index(first) : order.index(last) + 1] if is_run else [part]
    return names
