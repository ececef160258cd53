"""What can be known of a model's forcing before a run: its breakpoints, period and average."""

from hostpara.numerics.forcing.averaging import average_conditions, averaged, undisturbed, unforced
from hostpara.numerics.forcing.seasons import forcing_period, longest_period
from hostpara.numerics.forcing.timetable import Breakpoints, breakpoints, last_change, window

__all__ = [
    "Breakpoints", "average_conditions", "averaged", "breakpoints", "forcing_period", "last_change",
    "longest_period", "undisturbed", "unforced", "window",
]  # fmt: skip
