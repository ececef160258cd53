"""Cycles as fixed points of a return map: from season to season, or from spray to spray."""

from hostpara.numerics.seasons.branches import follow_seasonal_cycles, seasons_within
from hostpara.numerics.seasons.calendar import (
    height_of_season,
    released_species,
    repeating,
    schedules,
    season_of,
)
from hostpara.numerics.seasons.cycle import (
    SeasonalCycle,
    centre_of,
    seasonal_cycle_near,
    with_invaders,
)
from hostpara.numerics.seasons.season_map import SEASONAL_RTOL, advanced, to_firing

__all__ = [
    "SEASONAL_RTOL", "SeasonalCycle", "advanced", "centre_of", "follow_seasonal_cycles",
    "height_of_season", "released_species", "repeating", "schedules", "season_of",
    "seasonal_cycle_near", "seasons_within", "to_firing", "with_invaders",
]  # fmt: skip
