"""Stage-structured host-parasitoid models: state a life cycle once, then analyse it."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from hostpara.analysis.options import Grid, Span, option
from hostpara.analysis.protocol import Analysis, run
from hostpara.describe.binding import Family
from hostpara.describe.community import Community, Interaction
from hostpara.describe.equations import Equations
from hostpara.describe.events import Event
from hostpara.describe.features import Feature
from hostpara.describe.flows import Carriers, Loss, Recruitment
from hostpara.describe.forcing import Driver, Release
from hostpara.describe.formula import Formula
from hostpara.describe.kernel import DelayKernel, DensityKernel, Kernel, ScipyKernel
from hostpara.describe.mixture import Mixture
from hostpara.describe.model import Model
from hostpara.describe.parameters import Parameter, Preset, Start
from hostpara.describe.parsing import formula
from hostpara.describe.shares import destination
from hostpara.describe.stages import Adult, Juvenile, Species, Stage
from hostpara.describe.system import BoundSystem
from hostpara.errors import ComputationError, InputError
from hostpara.files.loading import load_model
from hostpara.registry import hookimpl
from hostpara.results.figures import Arrows, Cells, Figure, Line, Panel, Points, Region, Text
from hostpara.results.progress import progress
from hostpara.results.result import Result
from hostpara.results.tables import Table

if TYPE_CHECKING:
    from hostpara.files.model_file import save_model
    from hostpara.files.tables import read_driver, read_table
    from hostpara.kernel_fitting import fit_kernel
    from hostpara.results.criteria import Criteria, Criterion
    from hostpara.results.papers import Comparison, Paper, Reproduction
    from hostpara.sweeps import sweep

__version__ = "0.2.0"

# Loaded when first used, which keeps them out of the start-up time of every command.
_DEFERRED = {
    "save_model": "hostpara.files.model_file",
    "read_driver": "hostpara.files.tables",
    "read_table": "hostpara.files.tables",
    "fit_kernel": "hostpara.kernel_fitting",
    "Criteria": "hostpara.results.criteria",
    "Criterion": "hostpara.results.criteria",
    "Comparison": "hostpara.results.papers",
    "Paper": "hostpara.results.papers",
    "Reproduction": "hostpara.results.papers",
    "sweep": "hostpara.sweeps",
}

__all__ = [
    "Adult", "Analysis", "Arrows", "BoundSystem", "Carriers", "Cells", "Community", "Comparison",
    "ComputationError", "Criteria", "Criterion", "DelayKernel", "DensityKernel", "Driver",
    "Equations", "Event", "Family", "Feature", "Figure", "Formula", "Grid", "InputError",
    "Interaction", "Juvenile", "Kernel", "Line", "Loss", "Mixture", "Model", "Panel", "Paper",
    "Parameter", "Points", "Preset", "Recruitment", "Region", "Release", "Reproduction", "Result",
    "ScipyKernel", "Span", "Species", "Stage", "Start", "Table", "Text", "destination",
    "fit_kernel", "formula", "hookimpl", "load_model", "option", "progress", "read_driver",
    "read_table", "run", "save_model", "sweep",
]  # fmt: skip

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _DEFERRED:
            raise AttributeError(f"module 'hostpara' has no attribute '{name}'")
        return getattr(importlib.import_module(_DEFERRED[name]), name)
