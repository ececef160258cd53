"""What the growth rates of rare species say about each pair of rivals."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import attrs

from hostpara import numerics
from hostpara_plugins.analyses.steady import label_of

if TYPE_CHECKING:
    from hostpara.numerics import Ends

FateOf: TypeAlias = "Callable[[tuple[str, ...]], Ends]"

_NIL = 1e-6  # an exponent that is known to be smaller than this counts as zero


@attrs.frozen(eq=False)
class Attempt:
    """One absent species on one attractor of a `resident` community.

    `exponent` is its growth rate when rare, per unit time or generation. On an irregular attractor
    `uncertainty` is a standard error; elsewhere it estimates the numerical error. `mean` has the
    resident's densities.
    """

    resident: str
    present: tuple[str, ...]
    attractor: str
    label: str
    period: float | None
    mean: Mapping[str, float]
    invader: str
    exponent: float
    uncertainty: float

    @property
    def outcome(self) -> str:
        if sign := numerics.Growth(self.exponent, self.uncertainty).sign:
            return "invades" if sign > 0 else "fails"
        return "neutral" if abs(self.exponent) + self.uncertainty < _NIL else "unclear"


@attrs.frozen
class Verdict:
    """Two `rivals`, each tried as the invader of the other in the company of the `background`.

    `verdict` is mutual invasibility, exclusion (by the `winner`), priority effect, depends on the
    attractor, neutral, or undetermined. `coexistence` names the attractors that hold all of them;
    it is None under mutual invasibility, where they were not sought.
    """

    rivals: tuple[str, str]
    background: tuple[str, ...]
    verdict: str
    winner: str | None
    coexistence: tuple[str, ...] | None
    text: str


def verdicts(
    groups: Sequence[tuple[str, ...]], attempts: Sequence[Attempt], fate_of: FateOf
) -> tuple[Verdict, ...]:
    """One for each pair in each company in which both can be resident, the largest company first.

    Each of the `groups` counts as one species. A species that lives by itself and one that cannot,
    such as a host and a parasitoid, are not rivals, unless no other pair has a verdict.
    """
    units = {label_of(group): group for group in groups}
    outcomes: dict[tuple[tuple[str, ...], str], set[str]] = {}
    for _, on_one in itertools.groupby(attempts, lambda attempt: attempt.label):
        tried = list(on_one)
        present = tuple(unit for unit, names in units.items() if {*names} & {*tried[0].present})
        for unit, names in units.items():
            # A group grows at the rate of its founders, which is the greatest of its members'.
            if own := [attempt for attempt in tried if attempt.invader in names]:
                leading = max(own, key=lambda attempt: attempt.exponent)
                outcomes.setdefault((present, unit), set()).add(leading.outcome)
    return _of_all(
        tuple(units),
        outcomes,
        lambda present: fate_of(tuple(name for unit in present for name in units[unit])),
    )


def _of_all(
    species: tuple[str, ...],
    outcomes: Mapping[tuple[tuple[str, ...], str], set[str]],
    fate_of: FateOf,
) -> tuple[Verdict, ...]:
    if len(species) < 2:
        return ()
    alone = {name: bool((f := fate_of((name,))).attractors or f.unbounded) for name in species}
    pairs = list(itertools.combinations(species, 2))
    peers = [pair for pair in pairs if alone[pair[0]] == alone[pair[1]]]
    for chosen in (peers, pairs):
        if found := [v for pair in chosen for v in _of_pair(species, pair, outcomes, fate_of)]:
            break
    return tuple(sorted(found, key=lambda verdict: -len(verdict.background)))


def _of_pair(
    species: tuple[str, ...],
    pair: tuple[str, str],
    outcomes: Mapping[tuple[tuple[str, ...], str], set[str]],
    fate_of: FateOf,
) -> Iterator[Verdict]:
    others = [name for name in species if name not in pair]
    for size in range(len(others) + 1):
        for background in itertools.combinations(others, size):
            first, second, whole = (
                tuple(name for name in species if name in (*background, *added))
                for added in (pair[:1], pair[1:], pair)
            )
            invading = [outcomes.get((second, pair[0])), outcomes.get((first, pair[1]))]
            if None in invading:
                # One cannot be resident. That settles the matter if it cannot invade either.
                homeless = second if invading[0] is None else first
                if size < len(others) or {"fails"} not in invading:
                    continue
                if (fate := fate_of(homeless)).unbounded or not fate.closed:
                    continue
            verdict, winner, words = _judge(pair, invading)
            company = (
                f"With {label_of(background)}: " if background else "By themselves: " * bool(others)
            )
            text, together = f"{company}{words}", None
            if verdict != "mutual invasibility":
                together = tuple(attractor.name for attractor in fate_of(whole).attractors)
            if together and verdict in ("exclusion", "priority effect"):
                text += (
                    " Yet they can coexist stably once both are common "
                    f"({', '.join(together)}): stable coexistence without mutual invasibility."
                )
            text = text if company else text[0].upper() + text[1:]
            yield Verdict(pair, background, verdict, winner, together, text)


def _judge(pair: tuple[str, str], invading: list[set[str] | None]) -> tuple[str, str | None, str]:
    first, second = pair
    both, seen = f"{first} and {second}", set().union(*filter(None, invading))
    if None in invading:
        loser, winner = pair if invading[1] is None else pair[::-1]
        words = f"{loser} can neither persist without {winner} nor invade it."
        return "exclusion", winner, f"exclusion. {words}"
    if "unclear" in seen:
        return "undetermined", None, f"undetermined for {both}, as a growth rate has no clear sign."
    if "neutral" in seen:
        return "neutral", None, f"neutral for {both}, as an invader neither grows nor declines."
    if any(len(found or ()) > 1 for found in invading):
        words = f"whether {both} invade each other depends on the resident's attractor."
        return "depends on the attractor", None, words
    if seen == {"invades"}:
        return "mutual invasibility", None, f"mutual invasibility. {both} each invade the other."
    if seen == {"fails"}:
        words = f"Neither {first} nor {second} can invade the other, so the first to arrive stays."
        return "priority effect", None, f"priority effect. {words}"
    winner, loser = pair if invading[0] == {"invades"} else pair[::-1]
    return (
        "exclusion",
        winner,
        f"exclusion. {winner} invades {loser}, but {loser} cannot invade {winner}.",
    )
