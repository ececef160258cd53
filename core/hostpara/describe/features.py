"""The features of a model that an analysis either honours or has to name."""

from __future__ import annotations

import enum
import math
from collections.abc import Collection, Mapping

from hostpara.describe.system import BoundSystem, Timetable


class Feature(enum.StrEnum):
    """Something that a model states beyond constant rates. The values are words for messages."""

    FORCING = "rates that depend on time"
    REPEATED_RELEASES = "releases that repeat for ever"
    FINITE_RELEASES = "releases that come to an end"
    REPEATED_EVENTS = "events that repeat for ever"
    THRESHOLD_EVENTS = "events at thresholds"
    FINITE_EVENTS = "events that come to an end"


#: An analysis that does not honour one of these refuses the model. Any other feature is a
#: treatment without which the model still stands, so it is left out with a note.
ESSENTIAL = frozenset({Feature.FORCING, Feature.REPEATED_EVENTS})


def features_of(bound: BoundSystem) -> tuple[Feature, ...]:
    """The features that a system has, in the order of `Feature`."""
    found = {kind_of_event(timetable) for timetable in bound.events}
    for release in bound.releases:
        endless = release.count == math.inf
        found.add(Feature.REPEATED_RELEASES if endless else Feature.FINITE_RELEASES)
    if bound.system.forced:
        found.add(Feature.FORCING)
    return tuple(feature for feature in Feature if feature in found)


def kind_of_event(timetable: Timetable) -> Feature:
    if timetable.count < math.inf:
        return Feature.FINITE_EVENTS
    if timetable.dates:
        repeats = timetable.dates.in_the_long_run() is not None
        return Feature.REPEATED_EVENTS if repeats else Feature.FINITE_EVENTS
    return Feature.REPEATED_EVENTS if timetable.every else Feature.THRESHOLD_EVENTS


def left_out(
    bound: BoundSystem,
    honoured: Collection[Feature] = (),
    switches: Mapping[Feature, str] | None = None,
) -> tuple[str, ...]:
    """A note on each treatment in the system that is not `honoured`.

    `switches` names the option, if there is one, that would include a feature.
    """
    notes = []
    for feature in features_of(bound):
        if feature in honoured or feature in ESSENTIAL:
            continue
        note = f"The model's {feature} are left out."
        if switches and feature in switches:
            note += f" Include them with {switches[feature]}=true."
        notes.append(note)
    return tuple(notes)
