"""The `Analysis` protocol, and running one."""

from __future__ import annotations

from typing import Any, Protocol, TypeVar, overload, runtime_checkable

from hostpara.analysis.options import make_options
from hostpara.analysis.scope import Scope
from hostpara.describe.model import Model
from hostpara.errors import InputError
from hostpara.registry import default_registry
from hostpara.results.result import Result, explain

Options = TypeVar("Options")
Found = TypeVar("Found", bound=Result)
Found_co = TypeVar("Found_co", bound=Result, covariant=True)


@runtime_checkable
class Analysis(Protocol[Options, Found_co]):
    """A question that can be asked of a model. Its docstring's first line describes it.

    Its attribute `honours`, if it has one, lists each `Feature` of a model that it takes into
    account. The core refuses a model with any other, or notes that the result leaves it out.
    """

    @property
    def options(self) -> type[Options]:
        """A frozen attrs class whose fields, made with `option`, are the analysis's options."""

    def objection(self, model: Model) -> str | None:
        """Why the analysis does not apply to a model, or None if it does."""

    def run(self, model: Model, options: Options) -> Found_co:
        """Do the work. Bad input raises `InputError`, and a failed method `ComputationError`."""


@overload
def run(model: Model, analysis: str, /, **options: Any) -> Any: ...
@overload
def run(model: Model, analysis: Analysis[Any, Found], /, **options: Any) -> Found: ...
def run(model: Model, analysis: str | Analysis[Any, Any], /, **options: Any) -> Any:
    """Run an analysis, given by its name or as an object, and return its `Result`."""
    chosen, typed = prepare(model, analysis, options)
    return perform(model, chosen, typed)


def perform(model: Model, analysis: Analysis[Any, Any], options: Any) -> Any:
    """Run a prepared analysis. Its result gets the model's names, and notes on what is left out."""
    taken = suited(model, analysis)
    result = analysis.run(taken, options)
    return explain(result, model._glossary, Scope.of(analysis).notes(taken, options))


def prepare(
    model: Model, analysis: str | Analysis[Any, Any], options: dict[str, Any]
) -> tuple[Analysis[Any, Any], Any]:
    """The analysis and its typed options, once both are known to suit the model."""
    if not isinstance(model, Model):
        raise InputError(f"Expected a model, not {model!r}. Get one from hostpara.load_model.")
    if isinstance(analysis, str):
        name, chosen = analysis, default_registry().get("analysis", analysis)
    else:
        chosen = analysis() if isinstance(analysis, type) else analysis
        name = type(chosen).__name__
    if (reason := objection(model, chosen)) is not None:
        raise InputError(
            f"'{name}' does not apply to {model.name}: {reason} "
            f"These do: {', '.join(applicable(model))}."
        )
    return chosen, make_options(chosen.options, options, model.calendar)


def suited(model: Model, analysis: Analysis[Any, Any]) -> Model:
    """The model as an analysis gets it: without idle forcing, if it objects to the model as is."""
    return model if _objection_as_stated(model, analysis) is None else model.unforced()


def objection(model: Model, analysis: Analysis[Any, Any]) -> str | None:
    """Why the analysis cannot take the model, even without its idle forcing; or None."""
    return _objection_as_stated(suited(model, analysis), analysis)


def _objection_as_stated(model: Model, analysis: Analysis[Any, Any]) -> str | None:
    return analysis.objection(model) or Scope.of(analysis).objection(model)


def applicable(model: Model) -> list[str]:
    """The names of the installed analyses that apply to a model."""
    return [
        name
        for plugin in default_registry().plugins
        for name, analysis in plugin.offers.get("analysis", {}).items()
        if objection(model, analysis) is None
    ]
