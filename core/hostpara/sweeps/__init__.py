"""Running any analysis at many points of parameter space, and keeping the work as it comes."""

from hostpara.sweeps.result import Sweep
from hostpara.sweeps.running import sweep

__all__ = ["Sweep", "sweep"]
