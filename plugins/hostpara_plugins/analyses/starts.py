"""How the options of `simulate` and `stochastic` choose a start, a history and an end."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, Protocol, TypeAlias

import hostpara as hp
from hostpara import numerics

History: TypeAlias = Literal["constant", "average", "empty"]

HISTORIES = (
    "constant: the adults have always stood so; average: the same under average forcing; "
    "empty: nobody came before"
)
_MOST_LISTED = 20
_FROZEN = (
    "The constant history keeps drivers and t as they are at time 0, so a start in winter has the "
    "juveniles of an endless winter. For those of an average day use history=average, and for "
    "none, history=empty."
)
_NOT_AT_REST = (
    "The model's own history is empty, so the run has only the adults of that equilibrium. "
    "For its juveniles too, use history=constant."
)
_AVERAGE = "The juveniles at the start are those of average conditions. Change that with history."


class StartOptions(Protocol):
    """The options that the two analyses share."""

    @property
    def end(self) -> float | None: ...
    @property
    def start(self) -> Any: ...
    @property
    def scale(self) -> float: ...
    @property
    def initial(self) -> Mapping[str, float]: ...
    @property
    def history(self) -> Any: ...


def check_options(options: StartOptions, **own: tuple[bool, str]) -> None:
    """Check the shared options, and an analysis's own: whether each rule holds, with its words."""
    rules = {
        "end": (options.end is None or options.end > 0, "above 0"),
        **own,
        "scale": (options.scale >= 0, "0 or more"),
        **{f"initial.{s}": (v >= 0, "0 or more") for s, v in options.initial.items()},
    }
    for name, (holds, words) in rules.items():
        if not holds:
            raise hp.InputError(f"option {name}: It must be {words}.")


def check_stages(model: hp.Model, initial: Mapping[str, float]) -> None:
    for stage in initial:
        if stage not in model.stages:
            error = hp.InputError.unknown("stage", stage, model.stages)
            raise hp.InputError(f"option initial.{stage}: {error}")


def chosen(model: hp.Model, options: StartOptions) -> tuple[dict[str, float], Any, list[str]]:
    """The densities at time 0 and the history, with notes on whatever was chosen for the user."""
    start, notes = _adults(model, options)
    history = options.history or (model.start.history if model.start else None)
    seasonal = model.system.forced and model.system.delayed
    if seasonal and not history and not (options.initial and _can_have_stood(model, start)):
        return start, "average", [*notes, _AVERAGE]
    history = history or "constant"
    if isinstance(options.start, str) and history == "empty" and not options.history:
        notes += [_NOT_AT_REST] if model.system.delayed else []
    return start, history, notes + [_FROZEN] * (seasonal and history == "constant")


def _can_have_stood(model: hp.Model, start: Mapping[str, float]) -> bool:
    try:
        numerics.start_simulation(model.bind(), start)
    except hp.ComputationError:  # an endless winter without deaths holds infinitely many
        return False
    return True


def _adults(model: hp.Model, options: StartOptions) -> tuple[dict[str, float], list[str]]:
    """The adults at time 0, and a note if any were chosen for the user."""
    names = model.system.adults
    unsaid = [name for name in names if name not in options.initial]
    if callable(options.history):
        if options.start is not None or options.scale != 1:
            raise hp.InputError("A history function is the start, so leave out start and scale.")
        return dict(options.initial), []
    base: Mapping[str, float] = {}
    notes = []
    if isinstance(options.start, str):
        base = numerics.list_equilibria(model.bind()).labelled(options.start).state
    elif unsaid and options.initial:
        notes = [f"No density was given for {', '.join(unsaid)}, so each starts absent."]
    elif model.start is not None:
        base = model.start.adults
        names += tuple(stage for stage in model.stages if stage in base)
    elif unsaid:
        base, place = numerics.suggested_start(model.bind())
        each = [f"{name} = {options.scale * base.get(name, 0):.4g}" for name in names]
        listed = ", ".join(each[:_MOST_LISTED]) + ", and so on" * (len(each) > _MOST_LISTED)
        notes = [f"The start is {place}: {listed}. Change it with start or initial.STAGE."]
    return {
        **{name: options.scale * base.get(name, 0.0) for name in names},
        **options.initial,
    }, notes


def usual_end(model: hp.Model) -> float:
    stated = model.start and model.start.end
    return model.calendar.time(stated) if stated else numerics.suggested_end(model.bind())
