"""Each analysis held against `simulate`, and that against SciPy.

A check is given an `Audit`, and yields a sentence for each thing that it finds wrong.
"""

import functools
import math

import numpy as np

import hostpara as hp
from audit import written_out
from audit.judge import GONE, Run, disturbance
from audit.models import Dice, draw
from hostpara.analysis.protocol import applicable

#: Words by which a note admits that a result may be incomplete or inexact.
DOUBTS = (
    "missing", "failed", "no clear sign", "undetermined", "undecided", "did not settle",
    "could not", "cannot", "not listed", "may be more", "stopped", "not proved",
)  # fmt: skip


class Audit:
    """One seed's model, and the doubts that each analysis has noted about it."""

    def __init__(self, seed):
        self.case, self.dice = draw(seed), Dice(seed + 1_000_000)
        self.model = self.case.model()
        self.doubts = {}
        # What the long-run analyses, and those of equilibria, declare that they take.
        self.releases = hp.Feature.REPEATED_RELEASES in self.model.features
        self.lasting = self.case.untreated(releases=True, events=True)
        self.untreated = self.case.untreated()

    def run(self, analysis, **options):
        result = hp.run(self.model, analysis, **options)
        doubts = [note for note in result.notes() if any(word in note for word in DOUBTS)]
        self.doubts.setdefault(analysis, []).extend(doubts)
        return result

    def span(self, name, factor):
        value = self.model.values[name]
        return name, value / factor, value * factor

    def start(self, present=None):
        """Random densities of the species named, or of all."""
        owner = self.model.system.owner
        return {
            stage: level * self.dice.between(0.1, 1.5)
            for stage, level in self.case.typical.items()
            if present is None or owner[stage] in present
        }

    def long_run(self, start, case=None, **values):
        case = case or self.lasting
        return Run(case, case.model(**values), start)

    @functools.cached_property
    def equilibria(self):
        return self.run("equilibria")

    @functools.cached_property
    def attractors(self):
        return self.run("attractors", releases=self.releases).attractors

    @functools.cached_property
    def _reached(self):
        return {}

    def run_on(self, attractor):
        """A run that has come to one of the attractors, or None if no start led there."""
        if attractor.number not in self._reached:
            self._reached[attractor.number] = None
            alike = [found for found in self.attractors if {*found.present} <= {*attractor.present}]
            for run in self._runs_towards(attractor):
                if run.end_among(alike) is attractor:
                    self._reached[attractor.number] = run
                    break
        return self._reached[attractor.number]

    def _runs_towards(self, attractor):
        model = self.lasting.model()
        adults = {name: attractor.mean[name] * (1 - 1e-6) for name in model.system.adults}
        yield Run(self.lasting, model, adults, "constant" if attractor.equilibrium else "average")
        for at in np.linspace(0, len(attractor.time) - 1, 6).astype(int)[:-1]:
            yield self.long_run({s: max(row[at], 0) for s, row in attractor.series.items()})
        for _ in range(5):
            yield self.long_run(self.start(attractor.present))


def close(found, expected, typical, rtol):
    """Whether two sets of densities agree."""
    return all(
        abs(found[stage] - density) <= rtol * abs(density) + rtol * 1e-3 * typical[stage]
        for stage, density in expected.items()
    )


def simulate(audit):
    case = audit.case
    end = 40 if case.discrete else 250
    options = {"initial": case.start, "history": "empty"}
    rtol = 10.0 ** -audit.dice.random.integers(2, 13)
    for run in audit.run("simulate", end=4 * end, rtol=rtol, **options), audit.run("simulate"):
        if run.failure():
            yield f"a run stops: {run.failure()}"
    run = audit.run("simulate", end=end, rtol=1e-9, **options)
    final = {stage: row[-1] for stage, row in run.series.items()}
    times = [event.time for event in run.events]
    if written_out.can_be_written_out(case.document):
        expected, dates = written_out.solved(case, end)
    else:
        finer = audit.run("simulate", end=end, rtol=1e-11, **options)
        expected = {stage: row[-1] for stage, row in finer.series.items()}
        dates = [event.time for event in finer.events]
    if len(times) != len(dates) or not np.allclose(times, dates, rtol=1e-5):
        yield f"events at {times}, not {dates}"
    elif not close(final, expected, case.typical, 1e-4):
        yield f"it ends at {final}, not {expected}"


def equilibria(audit):
    case, listed = audit.untreated, audit.equilibria.equilibria
    model = case.model()
    for found in listed:
        adults = {name: found.state[name] for name in model.system.adults}
        means = Run(case, model, adults, "constant").means(case.life_cycle)[0]
        if not close(means, found.state, case.typical, 1e-5):
            yield f"a run does not stay at {found.label}, {found.state}, but has the means {means}"
    communities = {found.present for found in listed} | {model.species}
    for present in sorted(communities):
        rest = audit.long_run(audit.start(present), case).rest()
        same = [found for found in listed if rest and close(rest, found.state, case.typical, 1e-3)]
        if rest and not same:
            yield f"a run settles at {rest}, which is not listed"
        elif same and present == model.species and same[0].stability != "stable":
            yield f"a run settles at {same[0].label}, which is called {same[0].stability}"


def stability(audit):
    case = audit.untreated
    model = case.model()
    for found in audit.run("stability").equilibria:
        if not found.present or not len(found.roots):
            continue
        leading = math.log(abs(found.leading)) if case.discrete else found.leading.real
        if max(found.invasion.values(), default=-math.inf) > leading - 1e-9:
            continue  # the leading root is that of an absent species
        rate = disturbance(case, model, found.state, leading)
        if rate is not None and not math.isclose(rate, leading, rel_tol=0.35):
            yield f"at {found.label} a disturbance changes at {rate:.4g}, not {leading:.4g}"


def sensitivity(audit):
    case, step = audit.untreated, 1e-3
    stable = [e for e in audit.equilibria.equilibria if e.present and e.stability == "stable"]
    for found in stable[:1]:
        elasticities = audit.run("sensitivity", at=found.label).elasticities
        ends = []
        for factor in (1 - step, 1 + step):
            model = case.model(b=audit.model.values["b"] * factor)
            adults = {name: found.state[name] for name in model.system.adults}
            ends.append(Run(case, model, adults, "constant").rest())
        occupied = [stage for stage, density in found.state.items() if density and all(ends)]
        for stage in occupied:
            slope = (ends[1][stage] - ends[0][stage]) / (2 * step * found.state[stage])
            stated = elasticities[stage]["b"]
            if not math.isclose(slope, stated, rel_tol=0.01, abs_tol=0.003):
                yield f"{stage} at {found.label} has the elasticity {slope:.5g}, not {stated:.5g}"


def attractors(audit):
    for found in audit.attractors:
        if audit.run_on(found) is None:
            yield f"no run comes to {found.description}"
    run = audit.long_run(audit.start())
    if run.end_among(audit.attractors) is None:
        means = run.means(100 * audit.case.life_cycle)[0]
        yield f"a run ends with the means {means}, on no attractor that is listed"


def invasion(audit):
    attempts = audit.run("invasion", releases=audit.releases).invasions
    for attempt in attempts:
        alike = [
            found
            for found in audit.attractors
            if found.present == attempt.present
            and close(found.mean, attempt.mean, audit.case.typical, 1e-3)
        ]
        if not alike:
            yield f"{attempt.label} is not among the attractors"
        elif run := audit.run_on(alike[0]):
            yield from _wrong_rate(run, attempt.invader, attempt.exponent, attempt.uncertainty)
    for found in audit.attractors:
        tried = {attempt.invader for attempt in attempts if attempt.present == found.present}
        if missed := found.invasion.keys() - tried:
            yield f"{missed} is not tried on {found.description}"


def _wrong_rate(run, species, rate, uncertainty=0.0):
    if math.isnan(rate):
        yield f"{species} has no rate"
        return
    slope, allowed = run.slope(species, rate if rate > -math.inf else 0)
    if slope != rate and not abs(slope - rate) <= allowed + 4 * uncertainty < math.inf:
        yield f"a rare {species} grows at {slope:.5g} ± {allowed:.2g}, not {rate:.5g}"


def cycles(audit):
    result = audit.run("cycles", releases=audit.releases, longest=2, vary=audit.span("a", 1.2))
    stable = [cycle for cycle in result.cycles if cycle.within == "stable"]
    for found in audit.attractors:
        run = audit.run_on(found) if found.kind == "cycle" else None
        if run and all(run.miss(cycle, found.period) > 50 for cycle in stable):
            yield f"a run ends with {found.description}, which is not listed as stable"
    for cycle in stable:
        if not any(close(cycle.mean, a.mean, audit.case.typical, 1e-2) for a in audit.attractors):
            yield f"cycle {cycle.number} is called stable, and is no attractor"
    for branch in result.diagram.branches:
        at = len(branch.values) // 2
        if {*branch.within[max(at - 1, 0) : at + 2]} == {"stable"}:
            cycle = branch.cycles[at]
            phases = np.floor(cycle.period * np.arange(4) / 4)
            starts = ({s: max(row[0], 0) for s, row in cycle.profile([t]).items()} for t in phases)
            runs = (audit.long_run(start, a=branch.values[at]) for start in starts)
            if not any(run.end_among([cycle]) for run in runs):
                yield f"no run comes to the stable cycle at a = {branch.values[at]:.6g}"


def continuation(audit):
    case, span = audit.untreated, audit.span(audit.dice.one_of("a", "b"), 3)
    branches = audit.run("continuation", vary=span).branches
    for branch in branches:
        at = audit.dice.random.integers(len(branch.values))
        model = case.model(**{span[0]: branch.values[at]})
        state = {stage: row[at] for stage, row in branch.states.items()}
        run = Run(case, model, {name: state[name] for name in model.system.adults}, "constant")
        if not close(run.means(case.life_cycle)[0], state, case.typical, 1e-5):
            yield f"a run does not stay on {branch.label} at {span[0]} = {branch.values[at]:.6g}"
    for value in np.linspace(*span[1:], 6)[1:-1]:
        rest = audit.long_run(audit.start(), case, **{span[0]: value}).rest()
        if rest and not any(_passes(branch, value, rest, case.typical) for branch in branches):
            yield f"at {span[0]} = {value:.6g} a run settles at {rest}, on no stable branch"


def _passes(branch, value, state, typical):
    """Whether a stable part of a branch goes through a state."""
    for at in np.flatnonzero(np.diff(np.sign(branch.values - value))):
        ends = {stage: row[at : at + 2] for stage, row in branch.states.items()}
        within = all(
            0.99 * pair.min() - GONE * typical[s]
            <= state[s]
            <= 1.01 * pair.max() + GONE * typical[s]
            for s, pair in ends.items()
        )
        if within and "stable" in branch.stability[at : at + 2]:
            return True
    return False


def boundaries(audit):
    case, x, y = audit.untreated, audit.span("a", 3), audit.span("b", 1.5)
    curves = audit.run("boundaries", x=x, y=y, resolution=5).curves
    for curve in (curve for curve in curves if curve.kind == "invasion"):
        a, b = curve.points[len(curve.points) // 2]
        run = audit.long_run(audit.start(curve.present), case, a=a, b=b)
        if run.survivors() == {*curve.present}:
            run.advance(1000 * case.life_cycle)
            yield from _wrong_rate(run, curve.invaders[0], 0.0)
    corners = [
        audit.long_run(audit.start(), case, a=a, b=b).survivors() for a in x[1:] for b in y[1:]
    ]
    if len({frozenset(names) for names in corners if names is not None}) > 1 and not curves:
        yield f"no curve separates the corners, at which {corners} last"


def outcomes(audit):
    x, y = (*audit.span("a", 2), 2), (*audit.span("b", 1.5), 2)
    options = {"attractors": True, "releases": audit.releases, "workers": 1}
    result = audit.run("outcomes", x=x, y=y, **options)
    for (row, column), outcome in np.ndenumerate(result.outcome):
        a, b = result.x[column], result.y[row]
        lasting = audit.long_run(audit.start(), a=a, b=b).survivors()
        labels = [label.partition(" (")[0] for label in outcome.split(" | ")]
        listed = [set(label.split("+")) - {"empty"} for label in labels]
        if lasting is not None and lasting not in listed:
            yield f"at a = {a:.6g}, b = {b:.6g} {lasting} last, and the outcome is {outcome}"


def evolution(audit):
    options = {"trait": "x:0.6:1.6", "species": "host", "points": 5, "releases": audit.releases}
    result = audit.run("evolution", **options)
    samples = [sample for sample in result.residents if sample.fitness]
    alone = [s for s in samples if sum(other.value == s.value for other in samples) == 1]
    if not samples and "host" in (audit.long_run(audit.start()).survivors() or ()):
        yield "no resident is found, although the host lasts"
    for sample in alone[:: max(len(alone) - 1, 1)]:
        at = audit.dice.random.integers(len(result.values))
        case = audit.lasting.with_mutant(result.values[at])
        run = audit.long_run(audit.start(sample.present), case, x=sample.value)
        if run.survivors() == {*sample.present} and not math.isnan(sample.fitness[at]):
            run.advance(400 * case.life_cycle)
            yield from _wrong_rate(run, "mutant", sample.fitness[at])


def stochastic(audit):
    """While every species has many individuals, the mean of the runs is the deterministic one."""
    few, usual, most = 100, 3e4, 1e5
    options = {"initial": audit.case.start, "history": "empty"}
    expected = audit.run("simulate", **options, end=120, points=241)
    owner, series = audit.model.system.owner, expected.series
    totals = np.array(
        [sum(series[s] for s in series if owner[s] == name) for name in audit.model.species]
    )
    size = max(usual / totals.sum(axis=0).max(), 3 * few / totals[totals[:, 0] > 0, 0].min())
    counts = size * totals
    suitable = ((counts == 0) | (counts > few)).all(axis=0) & (counts.sum(axis=0) < most)
    points = max(int(np.logical_and.accumulate(suitable).sum()), 2)
    options |= {"end": expected.time[points - 1], "points": points}
    found = audit.run("stochastic", **options, size=size, runs=8, workers=1)
    for stage, counts in found.counts.items():
        means, mean = counts.mean(axis=1), series[stage][:points].mean() * size
        if abs(means.mean() - mean) > 3 * means.std(ddof=1) + 0.05 * mean + 1:
            yield f"{stage} has a mean of {means.mean():.5g} individuals, not {mean:.5g}"


def fit(audit):
    """Counts made by `simulate` give back the fecundity with which they were made."""
    case, truth = audit.case, audit.model.values["b"] * audit.dice.one_of(0.9, 1.1)
    options = {"initial": case.start, "history": "empty"}
    end = 20 if case.discrete else 190.5
    made = hp.run(case.model(b=truth), "simulate", end=end, points=21, **options)
    noise = 0.01 * made.peak["L"] * audit.dice.random.standard_normal(20)
    data = {"time": made.time[1:], "L": made.series["L"][1:] + noise}
    unknown = hp.Span(*audit.span("b", 1.5))
    result = audit.run("fit", data=data, estimate=[unknown], errors="normal", draws=0, **options)
    low, high = result.intervals["b"]
    if not 1.5 * low - 0.5 * high <= truth <= 1.5 * high - 0.5 * low:
        yield f"b is put from {low:.6g} to {high:.6g}, and was {truth:.6g}"


QUICK = (simulate, equilibria, stability, sensitivity, attractors, invasion)
SLOW = (cycles, continuation, boundaries, outcomes, evolution, stochastic, fit)


def checks_for(audit, *, every=False):
    """The quick checks of the analyses that take the model, and one or `every` slow one."""
    names = applicable(audit.model)
    quick, slow = ([c for c in checks if c.__name__ in names] for checks in (QUICK, SLOW))
    return quick + (slow if every else [audit.dice.one_of(*slow)])
