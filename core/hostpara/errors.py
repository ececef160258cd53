"""The two ways in which a request can fail."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_MOST_NAMES_LISTED = 30


class InputError(ValueError):
    """The request cannot be met as stated. The message names the cause and the remedy."""

    @classmethod
    def unknown(cls, kind: str, name: str, valid: Iterable[str]) -> InputError:
        """The error for a name that is not among the valid ones, with the nearest of them."""
        names = list(valid)
        message = f"Unknown {kind} '{name}'."
        if (guess := _nearest(name, names)) is not None:
            message += f" Did you mean '{guess}'?"
        if not names:
            return cls(f"{message} There are none to choose from.")
        more = ", ..." if len(names) > _MOST_NAMES_LISTED else ""
        return cls(f"{message} Choose from: {', '.join(names[:_MOST_NAMES_LISTED])}{more}.")


class ComputationError(RuntimeError):
    """A method failed on valid input. The message says what was tried and what to change."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Prefix any `InputError` raised inside with the place that it concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _nearest(name: str, names: list[str]) -> str | None:
    folded = {other.casefold(): other for other in reversed(names)}
    wanted = name.casefold()
    if close := difflib.get_close_matches(wanted, folded, n=1, cutoff=0.5):
        return folded[close[0]]
    # Stages are often named by an initial: "Larva" means "L".
    return next((folded[key] for key in folded if key and wanted.startswith(key)), None)
