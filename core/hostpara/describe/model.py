"""A model: its dynamics together with its parameters."""

from __future__ import annotations

import datetime
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import attrs

from hostpara.describe import overview
from hostpara.describe.accuracy import accurate
from hostpara.describe.binding import Family, bind
from hostpara.describe.calendar import Calendar, DateLike, date_text, optional_instant
from hostpara.describe.community import Community, refuse_repeats
from hostpara.describe.equations import Equations
from hostpara.describe.events import Event
from hostpara.describe.events import stated as stated_events
from hostpara.describe.features import Feature, features_of
from hostpara.describe.forcing import Driver, Release
from hostpara.describe.formula import Formula, evaluate, has_lag, number, substitute
from hostpara.describe.frozen import FrozenMap
from hostpara.describe.idle_forcing import without_idle_forcing
from hostpara.describe.kernel_call import with_argument
from hostpara.describe.labels import named_in
from hostpara.describe.lowering import Context, lower
from hostpara.describe.parameters import Parameter, Preset, Start, parameter_map
from hostpara.describe.parsing import FormulaLike, formula, normalised, valid_name
from hostpara.describe.resolving import (
    Resolved,
    check_kinds,
    check_names,
    evaluate_constants,
    resolve,
)
from hostpara.describe.system import BoundSystem, Jump, System
from hostpara.errors import InputError, located
from hostpara.results import html
from hostpara.results.glossary import Glossary
from hostpara.results.tables import Table, shown

if TYPE_CHECKING:
    import matplotlib.figure

    from hostpara.results.criteria import Criteria
    from hostpara.results.diagram import Diagram


def _presets(presets: Iterable[Preset] | FrozenMap[Preset]) -> FrozenMap[Preset]:
    if isinstance(presets, FrozenMap):
        return presets
    listed = list(presets)
    refuse_repeats("preset", (preset.name for preset in listed))
    return FrozenMap((preset.name, preset) for preset in listed)


def _drivers(drivers: Mapping[str, Driver]) -> FrozenMap[Driver]:
    return FrozenMap((valid_name(name), driver) for name, driver in drivers.items())


def _releases(releases: Iterable[Release]) -> tuple[Release, ...]:
    return tuple(releases)


def _events(events: Iterable[Event]) -> tuple[Event, ...]:
    return tuple(events)


@attrs.frozen(repr=False)
class Model:
    """A community or a set of equations, with parameters. Immutable, and checked when made.

    `criteria` computes what the model's own theory says, for the analysis of that name.
    `origin` is the date of time 0, where that is stated; `calendar` also looks to the drivers.
    `preset` and `removed` record what `with_preset` and `without` have done.
    """

    dynamics: Community | Equations
    parameters: FrozenMap[Parameter] = attrs.field(factory=FrozenMap, converter=parameter_map)
    name: str = attrs.field(default="model", kw_only=True)
    summary: str = attrs.field(default="", kw_only=True)
    source: str = attrs.field(default="", kw_only=True)
    presets: FrozenMap[Preset] = attrs.field(factory=FrozenMap, converter=_presets, kw_only=True)
    drivers: FrozenMap[Driver] = attrs.field(factory=FrozenMap, converter=_drivers, kw_only=True)
    releases: tuple[Release, ...] = attrs.field(default=(), converter=_releases, kw_only=True)
    events: tuple[Event, ...] = attrs.field(default=(), converter=_events, kw_only=True)
    origin: datetime.datetime | None = attrs.field(
        default=None, converter=optional_instant, kw_only=True
    )
    start: Start | None = attrs.field(default=None, kw_only=True)
    criteria: Callable[[Model], Criteria] | None = attrs.field(default=None, kw_only=True)
    preset: str | None = attrs.field(default=None, kw_only=True)
    removed: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    #: The model as first stated, from which every preset starts. None if this is it.
    _original: Model | None = attrs.field(default=None, kw_only=True, eq=False)
    #: Whether `system` leaves out forcing for as long as the parameters switch it off.
    _unforced: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.dynamics, Community | Equations):
            raise InputError("A model's dynamics must be a Community or Equations.")
        draft = self.dynamics._draft
        names = (*draft.stages, *self.parameters, *self.drivers)
        refuse_repeats("stage, parameter or driver", names)
        self._check_releases()
        self.bind()
        self._check_signs()

    def __repr__(self) -> str:
        return f"<Model {self.name}: {', '.join(self.species)}>"

    def _repr_html_(self) -> str:
        title = f"{self.name}: {self.summary}" if self.summary else self.name
        about = [self.source, f"Preset {self.preset}" * bool(self.preset)]
        about += [f"Without {', '.join(self.removed)}"] * bool(self.removed)
        tables = shown([*self._tables(), overview.preset_table(self.presets.values())])
        body = html.paragraphs([". ".join(filter(None, about))] * any(about), "note")
        body += self._diagram_html()
        body += "".join(html.table_html(table, self._glossary) for table in tables)
        return html.fragment(html.section(title, body, 4))

    @property
    def species(self) -> tuple[str, ...]:
        return self.system.species

    @property
    def stages(self) -> tuple[str, ...]:
        return self.system.stages

    @property
    def features(self) -> tuple[Feature, ...]:
        """The kinds of forcing, releases and events that the model has."""
        return features_of(self.bind())

    @functools.cached_property
    def calendar(self) -> Calendar:
        """Dates count from `origin`, or else from time 0 of the first driver that has dates."""
        dates = (driver.origin or driver.since for driver in self.drivers.values())
        return Calendar(self.origin or next(filter(None, dates), None))

    @functools.cached_property
    def values(self) -> Mapping[str, Any]:
        """The number or kernel of each constant parameter, and of each kernel's arguments."""
        values: dict[str, Any] = {}
        evaluate_constants(self._resolved.constants, values, self.parameters)
        return FrozenMap(values)

    @property
    def system(self) -> System:
        """The states and passages that the model lowers to."""
        return self._still[0] if self._still else self._lowered

    @functools.cached_property
    def _lowered(self) -> System:
        resolved, draft = self._resolved, self.dynamics._draft
        given = (*self._stated(), *stated_events(self._jumps))
        stated = [rate for _, rate in given] + [p.pace for p in draft.passages if p.pace]
        dates = self.calendar._times(frozenset().union(*(rate.names for rate in stated)))
        context = Context(
            constants=frozenset(resolved.constants),
            kernels=resolved.kernels,
            varying=FrozenMap({**resolved.varying, **dates}),
            drivers=tuple(self.drivers),
            removed=frozenset(self.removed),
            released=self._supplied,
            events=self._jumps,
        )
        return lower(draft, given, context)

    def plot(self) -> matplotlib.figure.Figure:
        """Draw the life cycles and who attacks whom."""
        from hostpara.results.plotting import plot

        return plot(self._diagram, self._glossary)

    def bind(self) -> BoundSystem:
        """The system with this model's numbers, as the numerics take it."""
        return self._bound

    def family(self, *names: str) -> Family:
        """A fast function from values of the named parameters to the bound system."""
        names = tuple(map(normalised, names))
        refuse_repeats("varied parameter", names)
        model = self
        for name in names:
            if name not in model.values:
                model = model.with_parameters({name: model._stand_in(name)})
        for name in names:
            if not isinstance(model.values.get(name), float):
                arguments = [other for other in self.values if other.startswith(f"{name}.")]
                remedy = f" Vary one of its arguments: {', '.join(arguments)}." * bool(arguments)
                raise InputError(f"'{name}' is not a number, so it cannot be varied.{remedy}")
        model = model._with_values({name: model.values[name] for name in names})
        fixed = model._still[1] if model._still else {}
        return Family(
            names,
            model.bind(),
            model._resolved,
            model.values,
            model.parameters,
            model._releases,
            model._drivers,
            fixed,
        )

    def unforced(self) -> Model:
        """A copy without the forcing, if the parameters switch it all off; else the model itself.

        Its `family` refuses values that would switch the forcing on again.
        """
        idle = self.system.forced and without_idle_forcing(self.bind())
        return self._changed(unforced=True) if idle else self

    def with_parameters(
        self, values: Mapping[str, FormulaLike] | None = None, /, **named: FormulaLike
    ) -> Model:
        """A copy with other numbers, formulas or kernels.

        A kernel's argument is named like `{"w_E.shape": 3}`.
        """
        return self._with_values({**(values or {}), **named})

    def with_preset(self, name: str) -> Model:
        """The model as first stated, changed by one of its presets."""
        if name not in self.presets:
            raise InputError.unknown(f"preset of {self.name}", name, self.presets)
        preset, original = self.presets[name], self._original or self
        model = original._with_values(preset.values, preset=name, origin=self.origin)
        return model.without(*preset.without)._changed(start=preset.start or original.start)

    def with_origin(self, date: DateLike) -> Model:
        """A copy with time 0 at another date. Dates stay dates, and numbers stay numbers."""
        return self._changed(origin=date)

    def without(self, *species: str) -> Model:
        """A copy from which the named species are left out. A label such as `m0..m4+Y` will do."""
        every = self.dynamics._draft.species
        names = [name for label in species for name in named_in(normalised(label), every)]
        for name in names:
            if name not in every:
                raise InputError.unknown("species", name, every)
        removed = tuple(name for name in every if name in names or name in self.removed)
        if removed == every:
            raise InputError("That leaves no species. Keep at least one.")
        return self._changed(removed=removed)

    def evaluate(self, text: FormulaLike, densities: Mapping[str, float] | None = None) -> float:
        """The value of a formula in the model's parameters, at the given densities."""
        written = substitute(self.calendar._in_days(formula(text)), self._resolved.varying)
        known = {**self.values, **(densities or {})}
        check_names(written, known)
        check_kinds(written, self._resolved.kernels)
        if has_lag(written):
            raise InputError(f"'{text}' depends on the past, so it has no value at one state.")
        return float(evaluate(accurate(written), known))

    @functools.cached_property
    def _resolved(self) -> Resolved:
        placed = {name: self.calendar._placed(given) for name, given in self.parameters.items()}
        return resolve(placed, (*self.dynamics._draft.stages, *self.drivers))

    @functools.cached_property
    def _releases(self) -> tuple[Release, ...]:
        return tuple(map(self.calendar._placed, self.releases))

    @functools.cached_property
    def _jumps(self) -> tuple[Jump, ...]:
        return tuple(self.calendar._placed(event)._jump() for event in self.events)

    @property
    def _supplied(self) -> frozenset[str]:
        """The stages that releases or events add to."""
        added = (stage for event in self.events for stage in event.add)
        return frozenset([*(release.stage for release in self.releases), *added])

    @functools.cached_property
    def _bound(self) -> BoundSystem:
        return self._bind(self.system)

    @functools.cached_property
    def _still(self) -> tuple[System, Mapping[str, float]] | None:
        return without_idle_forcing(self._bind(self._lowered)) if self._unforced else None

    @functools.cached_property
    def _drivers(self) -> dict[str, Driver]:
        return {name: driver._placed(self.calendar) for name, driver in self.drivers.items()}

    def _bind(self, system: System) -> BoundSystem:
        return bind(system, self.values, self._drivers, self._releases)

    @functools.cached_property
    def _glossary(self) -> Glossary:
        names = (*self.dynamics._draft.stages, *self.parameters, *self.drivers)
        return Glossary(names, overview.stage_meanings(self.dynamics, self.system))

    @functools.cached_property
    def _diagram(self) -> Diagram:
        from hostpara.describe.sketch import sketch

        return sketch(self.dynamics, self.system, self._resolved.varying, self.releases)

    def _diagram_html(self) -> str:
        from hostpara.results.plotting import rendered

        png = rendered(self._diagram, self._glossary, ["png"])["png"]
        return html.figure_html(png, self._diagram.title, self._glossary)

    def _tables(self) -> list[Table]:
        return [
            *overview.dynamics_tables(self.dynamics, self.system),
            overview.parameter_table(self.parameters, self.values),
            *overview.forcing_tables(self.drivers, self.releases, self.events, self.calendar),
        ]

    def driver_notes(self) -> list[str]:
        """What reading each driver left out, and which of them do not keep to the calendar."""
        notes = []
        for name in self.system.drivers:
            driver = self.drivers[name]
            notes += [f"{name}: {note}" for note in driver.notes]
            if driver.origin and driver.origin != self.calendar.origin:
                notes.append(
                    f"{name}: Its own origin puts its {date_text(driver.origin)} at time 0, which "
                    f"is {self.calendar.date(0)} for the rest of the model. Remove that origin to "
                    "align the dates."
                )
        return notes

    def _changed(self, **changes: Any) -> Model:
        return attrs.evolve(self, original=self._original or self, **changes)

    def _with_values(self, values: Mapping[str, FormulaLike], **changes: Any) -> Model:
        parameters = dict(self.parameters)
        # Whole kernels first, so that their arguments may be given in any order.
        for key, given in sorted(values.items(), key=lambda item: "." in item[0]):
            name, _, argument = normalised(key).partition(".")
            if name not in parameters:
                raise InputError.unknown(f"parameter of {self.name}", name, parameters)
            with located(f"parameter {key}"):
                value = formula(given)
                if argument:
                    value = with_argument(_kernel_of(name, parameters), argument, value)
            parameters[name] = attrs.evolve(parameters[name], value=value)
        return self._changed(parameters=FrozenMap(parameters), **changes)

    def _stand_in(self, name: str) -> Formula:
        """A value for a kernel's argument that was not given, such as its mean for its rate."""
        kernel, _, argument = name.partition(".")
        if not argument or kernel not in self.parameters:
            if name in self.parameters:
                return self.parameters[name].value
            raise InputError.unknown(f"parameter of {self.name}", name, self.values)
        if (tied := self.parameters[kernel].value).op == "name":
            return number(self.values.get(f"{tied.value}.{argument}", 1.0))
        convert = getattr(self.values.get(kernel), "alternative", None)
        return number(convert(argument) if convert else 1.0)

    def _stated(self) -> tuple[tuple[str, Formula], ...]:
        if isinstance(self.dynamics, Community):
            return self.dynamics._rates
        return tuple((f"equation {name}", right) for name, right in self.dynamics.equations.items())

    def _check_releases(self) -> None:
        stages = self.dynamics._draft.stages
        timed = [
            *((f"release {n}", [r.stage], r.formulas()) for n, r in enumerate(self._releases, 1)),
            *(
                (f"event {n}", dict(e.kill + e.add), dict(e.timing))
                for n, e in enumerate(self._jumps, 1)
            ),
        ]
        for place, named, numbers in timed:
            with located(place):
                for stage in named:
                    if stage not in stages:
                        raise InputError.unknown("stage", stage, stages)
                for given in numbers.values():
                    check_names(given, self._resolved.constants)
                    check_kinds(given, self._resolved.kernels)
        if isinstance(self.dynamics, Community):
            for stage in self.dynamics._unreached:
                if stage not in self._supplied:
                    raise InputError(
                        f"stage {stage}: Nothing enters it. Give the stage before it a delay, or "
                        "name it in another stage's 'next' or an interaction's 'into'."
                    )

    def _check_signs(self) -> None:
        """Refuse a life-cycle rate that is negative, or undefined, at every density tried."""
        if not isinstance(self.dynamics, Community):
            return
        stages = self.dynamics._draft.stages
        trials = [{**self.values, **dict.fromkeys(stages, level)} for level in (1.0, 1e-12, 1e12)]
        for place, rate in self._stated():
            written = substitute(rate, self._resolved.varying)
            if written.names.difference(trials[0]) or has_lag(written):
                continue
            if not any(0 <= evaluate(written, trial) < float("inf") for trial in trials):
                raise InputError(
                    f"{place}: The rate '{rate}' is negative or undefined. It must be 0 or more."
                )


def _kernel_of(name: str, parameters: Mapping[str, Parameter]) -> Formula:
    """The kernel that a parameter holds or is tied to."""
    value = parameters[name].value
    for _ in parameters:
        if value.op == "name" and value.value in parameters:
            value = parameters[value.value].value
    if value.op != "kernel":
        raise InputError(f"'{name}' is not a kernel with arguments. Set '{name}' itself.")
    return value
