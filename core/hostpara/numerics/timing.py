"""Which parameters decide when a run jumps or switches.

A density at a given time is not a smooth function of such a parameter. It jumps as a spray moves
past that time, and may not change at all in between.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from hostpara.describe.formula import TIME, Formula, terms, walk
from hostpara.describe.mixture import Mixture
from hostpara.describe.model import Model
from hostpara.describe.system import BoundSystem, Passage


class MovingJumps(NamedTuple):
    """Of some parameters, those that move a jump or a switch, and those that are its very date."""

    timing: frozenset[str]
    dates: frozenset[str]
    #: Whether the densities decide when some jump comes, so that whatever changes them moves it.
    follow_densities: bool


def moving_jumps(model: Model, names: Sequence[str], cohorts: Collection[str] = ()) -> MovingJumps:
    """How the jumps in a run depend on the named parameters.

    The stages in `cohorts` start with all their members at one age, as after an empty history.
    """
    bound, system = model.bind(), model.system
    stated = [dict(event.timing) for event in system.events]
    stated += [release.formulas() for release in model._releases]
    conditions = [event.dates for event in system.events if event.dates]
    switches = list(_switches([*system.formulas(), *conditions]))
    passages = _left_by_cohorts(bound, cohorts)
    paces = [passage.pace for passage in passages.values() if passage.pace]
    timetables = [given[key] for given in stated for key in ("time", "every") if key in given]
    deciding = frozenset().union(*(f.names for f in (*timetables, *switches, *paces)))
    dates = [given["time"] for given in stated if "time" in given]
    dates += filter(_is_date, switches)
    in_dates = {term.value for date in dates for term in _plain_terms(date)}
    timing, dating = set(), set()
    for name in names:
        family = model.family(name)
        changed = {name, *family._dependent, *(system.inputs[at] for at in family._inputs)}
        if changed & deciding or passages.keys() & family._kernels:
            timing.add(name)
        shifted = {name}  # and the parameters of which it is a plain term, as in `day + 7`
        for other, formula in family._dependent.items():
            if any(term.value in shifted for term in _plain_terms(formula)):
                shifted.add(other)
        if shifted & in_dates:
            dating.add(name)
    sudden = [f for event in system.events for f in event.formulas()]
    sudden += system.formulas() if system.discrete else ()
    densities = {*system.stages, *(name for p in system.passages for name in (p.name, p.outflow))}
    follow = any(formula.names & densities for formula in (*_switches(sudden), *paces))
    return MovingJumps(frozenset(timing), frozenset(dating), follow)


def _switches(formulas: Iterable[Formula]) -> Iterator[Formula]:
    """The argument of each `step`, and each `mod`."""
    for part in (part for formula in formulas for part in walk(formula)):
        if part.op in ("step", "mod"):
            yield part.args[0] if part.op == "step" else part


def _plain_terms(formula: Formula) -> Iterator[Formula]:
    """The terms of a sum without their signs, and with `x` for `mod(x, period)`."""
    for term in terms(formula):
        if term.op in ("neg", "mod"):
            yield from _plain_terms(term.args[0])
        else:
            yield term


def _is_date(margin: Formula) -> bool:
    """Whether a margin compares the time itself with something, as `mod(t, 365) - day` does."""
    return any(term.value == TIME for term in _plain_terms(margin))


def _left_by_cohorts(bound: BoundSystem, cohorts: Collection[str]) -> dict[int, Passage]:
    """By their places, the passages that a cohort enters at one instant and leaves at another."""
    system = bound.system
    added = (stage for event in system.events for stage, _ in event.add)
    entered = {*cohorts, *added, *(release.stage for release in bound.releases)}
    found: dict[int, Passage] = {}
    while True:
        pulses = {passage.outflow for passage in found.values()}
        more = {
            at: passage
            for at, (passage, kernel) in enumerate(zip(system.passages, bound.kernels, strict=True))
            if isinstance(kernel, Mixture) and not kernel.shapes.all()
            if {passage.name, passage.source} & entered or passage.inflow.names & pulses
        }
        if len(more) == len(found):
            return found
        found, entered = more, entered | {passage.name for passage in more.values()}
