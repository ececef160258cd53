"""Building the engine's arrays for a bound system, and making them larger."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hostpara.describe.formula import Formula
from hostpara.describe.system import BoundSystem, System
from hostpara.numerics.integrator import engine as e
from hostpara.numerics.integrator.radau import NODES
from hostpara.numerics.simulation.kernel_parts import KernelParts, parts_of
from hostpara.numerics.simulation.model_code import guards_of, model_code, track_names

_FIRST_RING = 16  # steps; a power of two, doubled whenever a history needs it
_ROWS = e.SPARE + 3  # the nodes, the spare row, and two for limits
_PACED_SLACK = 0.01  # of the tolerance: how exactly an echo is met under a varying pace


def assemble(bound: BoundSystem, rtol: float) -> e.Engine:
    """An engine at time 0 with nobody in it, and no past."""
    kernels = tuple(parts_of(kernel, rtol) for kernel in bound.kernels)
    engine = copied(_blank(bound.system, kernels, rtol))
    connect(engine, bound)
    return engine


def connect(engine: e.Engine, bound: BoundSystem) -> None:
    """Give the engine the model's code and numbers."""
    run = engine.run[0]
    _, run["function"], run["context"] = model_code(bound.system)
    engine.inputs[:, engine.inputs.shape[1] - len(bound.values) :] = bound.values


def copied(engine: e.Engine) -> e.Engine:
    """As bytes, since NumPy's own copying of records is slow enough to matter in a short run."""
    return e.Engine(*(np.ndarray(a.shape, a.dtype, bytearray(a.tobytes())) for a in engine))


@functools.lru_cache(maxsize=32)
def _blank(system: System, kernels: tuple[KernelParts, ...], rtol: float) -> e.Engine:
    states, count, names = len(system.states), len(system.passages), track_names(system)
    guards = e.records(e.Guard, len(guards_of(system)))
    guards["role"], guards["flipped"] = [role for role, _ in guards_of(system)], -math.inf
    steps = guards["role"] == e.Role.STEP
    tracks = e.records(e.Track, len(names) + len(guards))
    tracks["used"][: len(names)] = [at < states or n in system.used for at, n in enumerate(names)]
    for carriers, source in system.sources.items():
        tracks["used"][states + source] |= tracks["used"][states + carriers]
    shares = e.records(e.Compartment, count * bool(system.sources))
    shares["decay"] = math.nan
    tracks["algebraic"][len(names) :], tracks["floor"][len(names) :] = steps, -math.inf
    rates = states + 3 * count + 2 * len(guards)
    run = e.records(e.Run, 1)
    run["rtol"], run["states"], run["first_signal"] = rtol, states, len(tracks) + 1
    run["last_step"], run["cut"], run["forced"] = 1, 1, system.forced
    run["allowed"] = math.inf
    iteration = e.records(e.Iteration, 1)
    iteration["patience"] = 2
    parts, compartments = _parts(kernels, states + count)
    passages = _passages(system, kernels, rtol)
    return e.Engine(
        run=run,
        iteration=iteration,
        inputs=np.zeros((_ROWS, len(tracks) + 1 + len(system.drivers) + len(system.inputs))),
        outputs=np.zeros((_ROWS, rates + states)),
        rates=np.zeros((rates + states, NODES)),
        noise=np.zeros(rates),
        tracks=tracks,
        guards=guards,
        compartments=compartments,
        shares=shares,
        passages=passages,
        parts=parts,
        panels=_joined([e.records(e.Panel, 0), *(kernel.panels for kernel in kernels)]),
        records=e.records(e.Record, count, _FIRST_RING),
        blocks=e.records(e.Block, count, 2 * _FIRST_RING),
        cohorts=e.records(e.Cohorts, int((passages["dense"] >= 0).sum()), 2 * _FIRST_RING),
        matrix=np.zeros((1, 0)),
        pivots=np.zeros(0, dtype=np.int64),
    )


def _joined(arrays: list[NDArray[Any]]) -> NDArray[Any]:
    return np.frombuffer(b"".join(array.tobytes() for array in arrays), arrays[0].dtype)


def _passages(system: System, kernels: tuple[KernelParts, ...], rtol: float) -> NDArray[Any]:
    rows = e.records(e.Passage, len(kernels))
    rows["is_stage"] = [passage.species is not None for passage in system.passages]
    rows["is_carriers"] = [passage.source is not None for passage in system.passages]
    rows["source"] = [system.sources.get(at, at) for at in range(len(rows))]
    rows["paced"] = [passage.pace is not None for passage in system.passages]
    for name in ("mean_age", "span", "shortest", "young", "by_density"):
        rows[name] = [getattr(kernel, name) for kernel in kernels]
    rows["slack"] = max(_PACED_SLACK * rtol, e.SIMULTANEOUS) * np.minimum(
        rows["mean_age"], rows["span"]
    )
    parts, panels = [len(k.shares) for k in kernels], np.array([len(k.panels) for k in kernels])
    rows["end_part"], rows["end_panel"] = np.cumsum(parts), np.cumsum(panels)
    rows["first_part"], rows["first_panel"] = rows["end_part"] - parts, rows["end_panel"] - panels
    rows["dense"] = np.where(panels > 0, np.cumsum(panels > 0) - 1, -1)
    rows["spared"], rows["feeds"] = 1, _fed_rates(system)
    return rows


def _fed_rates(system: System) -> list[int]:
    """For each passage, a state or a later passage whose rate has the outflow as a plain term."""
    rates = [*(state.rate for state in system.states), *(p.inflow for p in system.passages)]
    fed = {name: at for at, rate in enumerate(rates) for name in _terms(rate)}
    places = [fed.get(passage.outflow, -1) for passage in system.passages]
    states = len(system.states)
    return [-1 if states <= at <= states + k else at for k, at in enumerate(places)]


def _terms(formula: Formula) -> Iterator[str]:
    if formula.op == "name":
        yield formula.value
    for part in {"+": formula.args, "-": formula.args[:1]}.get(formula.op, ()):
        yield from _terms(part)


def _parts(kernels: tuple[KernelParts, ...], before: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The parts, and all the compartments, of which so many come `before` the chains."""
    shares = [share for kernel in kernels for share in kernel.shares]
    links, places = [(0.0, 0.0)] * before, []
    for share in shares:
        first = len(links)
        links += [(1.0, share.rate)] * share.length + list(share.forks)
        places.append((first, first + share.length, len(links)))
    parts, compartments = e.records(e.Part, len(shares)), e.records(e.Compartment, len(links))
    parts["weight"], parts["lag"] = [s.weight for s in shares], [s.lag for s in shares]
    parts["first"], parts["fork"], parts["end"] = np.reshape(places, (-1, 3)).T
    parts["front"], parts["gap"] = e.NEVER, math.inf
    compartments["share"], compartments["rate"] = np.transpose(links)
    compartments["decay"] = math.nan  # so that each is factorised before its first use
    return parts, compartments


def with_more_room(engine: e.Engine) -> e.Engine:
    """After `Status.FULL`."""
    unknowns = NODES * int((engine.tracks["used"] | engine.tracks["algebraic"]).sum())
    newton = engine.iteration[0]["stiff"] or engine.guards["sliding"].any()
    if newton and len(engine.pivots) < unknowns:
        matrix, pivots = np.zeros((unknowns + 1, unknowns)), np.zeros(unknowns, dtype=np.int64)
        return engine._replace(matrix=matrix, pivots=pivots)
    return with_longer_rings(engine)


def with_longer_rings(engine: e.Engine) -> e.Engine:
    # A place in a ring is a number modulo its length, so two copies end to end make a longer one.
    rings = {name: getattr(engine, name) for name in ("records", "blocks", "cohorts")}
    return engine._replace(
        **{
            name: ring.repeat(2, axis=0).reshape(len(ring), 2 * ring.shape[1])
            for name, ring in rings.items()
        }
    )
