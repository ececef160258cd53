"""A condition that holds no density, so that the times at which it comes true are known ahead."""

from __future__ import annotations

import attrs

from hostpara.describe.forcing import Driver
from hostpara.describe.formula import ONE, TIME, ZERO, Formula, evaluate, number, rebuild, walk

#: The functions that make a formula in time repeat.
WAVES = ("sin", "cos", "mod")
#: A time later than any at which forcing that does not repeat is taken to change.
FAR_FUTURE = 1e12


@attrs.frozen
class Dates:
    """The times at which a `condition` goes from 0 to 1. It names only `t` and these `drivers`."""

    condition: Formula
    drivers: tuple[tuple[str, Driver], ...] = ()

    def in_the_long_run(self) -> Dates | None:
        """The condition once each comparison that does not repeat has turned for the last time.

        It is None if the condition then stays true or stays false.
        """
        condition = _settled(self.condition)
        drivers = tuple(pair for pair in self.drivers if pair[0] in condition.names)
        return Dates(condition, drivers) if condition.names else None


def _settled(formula: Formula) -> Formula:
    is_comparison_in_time = formula.op == "step" and formula.names <= {TIME}
    if is_comparison_in_time and all(part.op not in WAVES for part in walk(formula)):
        return number(evaluate(formula, {TIME: FAR_FUTURE}))
    args = [_settled(arg) for arg in formula.args]
    decisive = {"min": ZERO, "max": ONE}.get(formula.op)
    if decisive is not None and decisive in args and all(map(_is_truth, args)):
        return decisive
    written = rebuild(formula, args)
    return written if written.names else number(evaluate(written, {}))


def _is_truth(formula: Formula) -> bool:
    """Whether a formula is always 0 or 1."""
    if formula.op in ("min", "max") or (formula.op == "-" and formula.args[0] == ONE):
        return all(map(_is_truth, formula.args))
    return formula.op == "step" or formula in (ZERO, ONE)
