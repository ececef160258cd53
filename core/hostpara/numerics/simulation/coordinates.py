"""A simulation's whole state, with its history, as a vector.

That turns a season into a map of vectors, for Newton's method, multipliers and Lyapunov exponents.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from hostpara.describe.system import BoundSystem
from hostpara.errors import InputError
from hostpara.numerics.forcing.drivers import slack
from hostpara.numerics.integrator.engine import Engine, Floats
from hostpara.numerics.integrator.entry_points import LOAD, flow
from hostpara.numerics.integrator.radau import NODES
from hostpara.numerics.simulation.assembling import with_longer_rings
from hostpara.numerics.simulation.jumps import jumps_of, matching_ages, with_jumps_at
from hostpara.numerics.simulation.model_code import track_names
from hostpara.numerics.simulation.pasts import Past, coordinates_of, needed, past_of
from hostpara.numerics.simulation.simulation import Simulation


class Coordinates:
    """Coordinates for the states near one simulation's, at its time or whole seasons later.

    They are the contents of the states and of the chains' links; and, on the steps of that
    simulation's own history, the inflow, loss and pace at Gauss's points, each as its part of the
    integral over time. Another history is projected onto those steps, which keeps its totals.
    Under a kernel with another span, the steps are stretched in proportion. Carriers have
    the steps of their source, and for an inflow their attack rate times its number of entrants.

    With `moving_jumps`, as under events at thresholds, the age of each jump in a history follows as
    a share of the history's length. The steps then move with the jumps, and keep their rates.

    Each entry belongs to one of the `owners`, a state or a passage. Where `counts` is true it is a
    number of individuals; the others are losses, developments and shares, which have no unit.
    """

    def __init__(self, simulation: Simulation, *, moving_jumps: bool = False) -> None:
        simulation.advance([simulation.time])  # so that no pulse is under way
        engine, system = simulation._engine, simulation.bound.system
        self.time, self._simulation = simulation.time, simulation.continued()
        self._pasts = [needed(engine, k) for k in engine.passages["source"]]
        self._links = self._links_of(engine)
        names, states = track_names(system), len(system.states)
        parts = engine.parts["end"] - engine.parts["first"]
        entries = [(name, True, 1) for name in names[:states]]
        for name, passage in zip(names[states:], engine.passages, strict=False):
            entries.append((name, True, parts[passage["first_part"] : passage["end_part"]].sum()))
        for name, past in zip(names[states:], self._pasts, strict=False):
            points, pulses = NODES * (len(past.edges) - 1), len(past.pulses)
            entries += [(name, True, points + pulses), (name, False, 2 * points + pulses)]
        #: For each passage whose history has jumps that move, how many.
        self._jumps = {
            k: len(jumps_of(past).ages)
            for k, past in enumerate(self._pasts)
            if moving_jumps and k not in system.sources and len(past.edges) > 2
        }
        entries += [(names[states + k], False, count) for k, count in self._jumps.items()]
        owners, counts, sizes = zip(*entries, strict=True)
        self.owners, self.counts = np.repeat(owners, sizes), np.repeat(counts, sizes)

    @functools.cached_property
    def spare(self) -> np.ndarray:
        """Which entries lie beyond their kernel's span. Another run may not have kept them."""
        passages, found = self._simulation._engine.passages, [np.zeros(len(self._links), bool)]
        for source, past in zip(passages[passages["source"]], self._pasts, strict=True):
            younger = np.cumsum(past.developments) - past.developments
            old = (younger >= source["span"]) & bool(source["paced"])
            steps = np.repeat(old, NODES)
            pulses = past.pulses[:, 0] > past.edges[np.count_nonzero(~old)]
            found += [steps, pulses, steps, steps, pulses]
        return np.concatenate([*found, np.zeros(sum(self._jumps.values()), bool)])

    def vector(self, simulation: Simulation) -> Floats:
        """The coordinates of a simulation of the same system."""
        simulation.advance([simulation.time])
        engine, tolerance = simulation._engine, slack(abs(simulation.time) + abs(self.time))
        found = [engine.compartments["start"][self._links_of(engine)]]
        ages = {k: matching_ages(self._fitted(engine, k), past_of(engine, k)) for k in self._jumps}
        for k, passage in enumerate(engine.passages):
            past = self._fitted(engine, k)
            moved = with_jumps_at(past, ages.get(passage["source"], np.empty(0)))
            unit = past.entered if passage["is_carriers"] else 1
            widths = np.repeat(np.diff(past.edges) / np.diff(moved.edges), NODES)
            pulses = np.ones(len(past.pulses))
            found.append(
                coordinates_of(engine, k, moved, tolerance, unit)
                * np.concatenate([widths, pulses, widths, widths, pulses])
            )
        found += [own / self._fitted(engine, k).edges[-1] for k, own in ages.items()]
        return np.concatenate(found)

    def simulation(
        self, vector: Floats, bound: BoundSystem | None = None, time: float | None = None
    ) -> Simulation:
        """The simulation with these coordinates, if need be under other numbers or at a time."""
        like = self._simulation
        made = Simulation.blank(bound or like.bound, self.time if time is None else time, like)
        engine = made._engine
        if len(self._links_of(engine)) != len(self._links):
            raise InputError(
                "A kernel has changed its form, so its history cannot be carried over."
            )
        at = len(self._links)
        engine.compartments["start"][self._links] = vector[:at]
        tables, rates = [np.empty((0, 3))], [np.empty((0, 3, NODES))]
        paces: dict[int, Floats] = {}
        counts = list(self._jumps.values())
        shares = np.split(vector[len(vector) - sum(counts) :], np.cumsum(counts))
        ages = dict(zip(self._jumps, shares, strict=False))
        for k, passage in enumerate(engine.passages):
            past = self._fitted(engine, k)
            levels, pulses = past.unpacked(vector[at : at + past.size])
            at += past.size
            levels[:, 2] *= passage["span"]
            paces[k] = levels[:, 2]
            if passage["is_carriers"]:
                levels[:, 0] /= past.entered
                levels[:, 2] = paces[passage["source"]]
            moved = with_jumps_at(past, past.edges[-1] * ages.get(passage["source"], np.empty(0)))
            order, table = moved.oldest_first(k)
            tables.append(table)
            rates.append(np.concatenate([pulses, levels])[order])
        if like.bound.system.discrete:
            return made
        while engine.records.shape[1] < max(map(len, tables)) + 4:
            made._engine = engine = with_longer_rings(engine)
        flow(engine, np.empty(0), np.concatenate(rates), np.empty(0), np.concatenate(tables), LOAD)
        return made

    @classmethod
    def grafted(cls, bound: BoundSystem, time: float, donors: Sequence[Coordinates]) -> Simulation:
        """A simulation of another system, pieced together from those of the `donors`.

        Each state and passage takes its contents and history from the first donor that has its
        name, which must have given it the same kernel at the same tolerance.
        """
        system, whole = bound.system, cls.__new__(cls)
        whole.time, whole._simulation = time, Simulation.blank(bound, time, donors[0]._simulation)
        whole._links, whole._jumps = cls._links_of(whole._simulation._engine), {}
        names = track_names(system)[: len(system.states) + len(system.passages)]
        contents, histories, pasts = zip(
            *(next(d._parts[name] for d in donors if name in d._parts) for name in names),
            strict=True,
        )
        whole._pasts = list(pasts[len(system.states) :])
        pieces = list(histories[len(system.states) :])
        for k, source in system.sources.items():  # the donor's steps need not be the source's
            name, whole._pasts[k] = system.passages[k].name, whole._pasts[source]
            donor = next(d._simulation for d in donors if name in d._parts)
            at = [passage.name for passage in donor.bound.system.passages].index(name)
            tolerance, past = slack(abs(donor.time) + abs(time)), whole._pasts[k]
            unit = past.entered if donor._engine.passages[at]["is_carriers"] else 1
            pieces[k] = coordinates_of(donor._engine, at, past, tolerance, unit)
        return whole.simulation(np.concatenate([*contents, *pieces]))

    @functools.cached_property
    def _parts(self) -> dict[str, tuple[Floats, Floats, Past | None]]:
        """For each state and passage, its own contents, history and steps."""
        system, vector = self._simulation.bound.system, self.vector(self._simulation)
        pasts = [None] * len(system.states) + self._pasts
        now = np.arange(len(vector)) < len(self._links)
        return {
            name: (vector[own & now], vector[own & ~now], past)
            for name, past in zip(track_names(system), pasts, strict=False)
            for own in [self.owners == name]
        }

    def _fitted(self, engine: Engine, k: int) -> Past:
        """The steps of a passage's history, for the span that its kernel has in an engine."""
        past, own = self._pasts[k], self._simulation._engine.passages[k]
        if own["paced"] or not own["span"]:
            return past
        stretch = engine.passages[k]["span"] / own["span"]
        return past._replace(edges=past.edges * stretch, pulses=past.pulses * (stretch, 1, 1))

    @staticmethod
    def _links_of(engine: Engine) -> np.ndarray:
        states = int(engine.run[0]["states"])
        return np.r_[:states, states + len(engine.passages) : len(engine.compartments)]
