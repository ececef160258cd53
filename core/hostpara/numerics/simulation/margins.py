"""The functions of densities whose signs a run must follow; see `integrator.guards`.

Every comparison is a `step`. A step of the integrator sees only a smooth function of time, so the
places where a margin jumps, has a kink or may have a narrow peak are watched too.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Iterator

from hostpara.describe.formula import Formula, combine, rebuild, terms, total, walk

# Moves the roots of a sine earlier by more than its round-off, so that mod(100, 100) is 0.
_PI_ROUNDED_UP = math.pi * (1 + 1e-15)
_SIGNED = ("sin", "cos", "log")


def steps_in(formulas: Iterable[Formula], densities: frozenset[str]) -> tuple[Formula, ...]:
    """Each `step` whose argument depends on densities."""
    parts = (part for formula in formulas for part in walk(formula) if part.op == "step")
    return tuple(dict.fromkeys(part for part in parts if part.names & densities))


@functools.lru_cache(maxsize=1024)
def with_jumps_as_steps(
    formula: Formula, densities: frozenset[str], inside: bool = False
) -> Formula:
    """The same function, in which each `mod` of a density `inside` a `step` jumps by a `step`.

    That one says whether the quotient is even. While it is held, the remainder goes on smoothly.
    """
    if not formula.names & densities:
        return formula
    inner = inside or formula.op == "step"
    args = tuple(with_jumps_as_steps(arg, densities, inner) for arg in formula.args)
    if not (inside and formula.op == "mod"):
        return formula if args == formula.args else rebuild(formula, args)
    x, period = args
    even = combine("step", combine("sin", _PI_ROUNDED_UP * (x / period)))
    return combine("mod", x + period * (even - 0.5), 2 * period) - period / 2


def landmarks(margin: Formula, densities: frozenset[str], linear: bool = True) -> Iterator[Formula]:
    """Functions at whose roots a margin has a kink, or may peak as `exp(-(N - 18)^2)` does.

    `linear` says that this part is a term of a sum, or a multiple of one, and so makes no peak.
    """
    op, varying = margin.op, [arg for arg in margin.args if arg.names & densities]
    if not varying or op == "step":  # which has a guard of its own
        return
    if op == "abs":
        yield margin.args[0]
    elif op in ("min", "max"):
        pairs = itertools.combinations(margin.args, 2)
        yield from (a - b for a, b in pairs if (a.names | b.names) & densities)
    elif not linear and (op in _SIGNED or _is_difference(margin)):
        yield margin
    scaled = len(varying) == 1 and (op == "*" or (op == "/" and varying[0] is margin.args[0]))
    linear = op in ("+", "-") or (linear and (scaled or op in ("neg", "abs", "min", "max")))
    for arg in varying:
        yield from landmarks(arg, densities, linear)


def _is_difference(formula: Formula) -> bool:
    return formula.op in ("+", "-") and any(
        term.op == "neg" or (term.op == "number" and term.value < 0) for term in terms(formula)
    )


def scale_of(margin: Formula) -> Formula:
    """The sum of the sizes of a margin's terms, to which its error is in proportion."""
    return total(combine("abs", term) for term in terms(margin))


def where_defined(formula: Formula, otherwise: Formula) -> Formula:
    """The formula, but `otherwise` where it takes a root or logarithm of a negative number."""
    powers = (part.args[1] for part in walk(formula) if part.op == "^")
    roots = any(power.op != "number" or power.value % 1 for power in powers)
    if not (roots or any(part.op in ("sqrt", "log", "log1p") for part in walk(formula))):
        return formula
    return combine("max", formula, combine("min", formula, otherwise))  # both pass over NaN
