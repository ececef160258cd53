"""The `fit` analysis."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

import hostpara as hp
from hostpara_plugins.analyses.fit.diagnostics import diagnose
from hostpara_plugins.analyses.fit.estimation import Estimation
from hostpara_plugins.analyses.fit.observations import observed
from hostpara_plugins.analyses.fit.options import Options
from hostpara_plugins.analyses.fit.result import FitResult
from hostpara_plugins.analyses.fit.trials import Trials
from hostpara_plugins.analyses.fit.unknowns import unknowns_and_starts

__all__ = ["Fit", "FitResult"]


class Fit:
    """Estimate parameters and starting densities from observed series."""

    options = Options
    honours = tuple(hp.Feature)

    def objection(self, model: hp.Model) -> str | None:
        return None

    def run(self, model: hp.Model, options: Options) -> FitResult:
        series, notes = observed(model, options)
        unknowns, starts, follow_densities, assumed = unknowns_and_starts(options, series)
        trials = Trials(options, series, unknowns, starts, follow_densities)
        count = sum(int((one.times > 0).sum()) for one in series)
        if count <= len(unknowns):
            raise hp.InputError(
                f"{count} observations after time 0 cannot fix {len(unknowns)} unknowns and their "
                "error. Estimate fewer."
            )
        with np.errstate(all="ignore"):
            found = Estimation(trials, options)
            notes += [*series[0].replicate.model.driver_notes(), *assumed, *diagnose(found)]
        effort = {
            "searches": options.starts,
            "searches_agreeing": found.agreeing,
            "trials": trials.count,
            "failed_trials": trials.failed,
        }
        return FitResult(found, effort, tuple(notes))


@hp.hookimpl
def hostpara_analyses() -> Mapping[str, Fit]:
    return {"fit": Fit()}
