"""What the papers' criteria share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import hostpara as hp


def constants(model: hp.Model, names: Iterable[str]) -> dict[str, Any]:
    """The model's values, once the named ones are known not to depend on densities."""
    if varying := [name for name in names if name not in model.values]:
        raise hp.InputError(
            f"The paper's criteria take {', '.join(varying)} to be constant. Give a number, or use "
            "the equilibria and invasion analyses, which do not."
        )
    return dict(model.values)


def having(found: Any, *species: str) -> list[Any]:
    """The equilibria of an `equilibria` result with exactly these species."""
    return [e for e in found.equilibria if set(e.present) == set(species)]


def invades(found: Any, invader: str, *residents: str) -> bool | None:
    """Whether it grows at the residents' one equilibrium; None if there is not exactly one."""
    equilibria = having(found, *residents)
    if len(equilibria) != 1 or invader not in equilibria[0].invasion:
        return None
    return bool(equilibria[0].invasion[invader] > 1e-9)


def without_note(model: hp.Model) -> list[str]:
    return [f"Criteria that need {', '.join(model.removed)} are left out."] * bool(model.removed)
