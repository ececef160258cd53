"""`hp run`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import attrs
import typer

import hostpara as hp
from hostpara.analysis.protocol import applicable, perform, prepare
from hostpara.paths import user_path
from hostpara.registry import default_registry
from hostpara_cli import options as flags
from hostpara_cli.descriptions import heading_of
from hostpara_cli.options import Format, changed, option_pairs, warn_of_plugins
from hostpara_cli.output import check_out, deliver
from hostpara_cli.terminal import complain


def command(
    model: flags.ModelFlag,
    analysis: Annotated[
        list[str] | None,
        typer.Option("--analysis", metavar="NAME", help="What to compute. May be repeated."),
    ] = None,
    preset: flags.PresetFlag = None,
    settings: flags.SetFlag = None,
    without: flags.WithoutFlag = None,
    opt: flags.OptFlag = None,
    format: flags.FormatFlag = Format.table,
    out: flags.OutFlag = None,
    overwrite: flags.OverwriteFlag = False,
) -> None:
    """Run analyses on a model."""
    from hostpara.files.saved_run import read_run, run_document

    warn_of_plugins()
    saved = read_run(user_path(model)) if model.lower().endswith(".json") else None
    chosen = changed(saved.model if saved else hp.load_model(model), preset, settings, without)
    earlier = saved.options if saved else {}
    names = list(dict.fromkeys(analysis or earlier))
    if not names:
        raise hp.InputError(
            f"Say what to compute with --analysis: {', '.join(applicable(chosen))}."
        )
    for fitted, warning in saved.unfitted.items() if saved else ():
        if names != [fitted]:  # to repeat the fit, the model before it is the right one
            complain("Note", warning)
    routed = route(names, option_pairs(opt))
    prepared = {n: prepare(chosen, n, {**earlier.get(n, {}), **routed[n]}) for n in names}
    check_out(out, names, overwrite=overwrite)

    results: dict[str, hp.Result] = {}
    for name, (method, options) in prepared.items():
        try:
            results[name] = perform(chosen, method, options)
        except (hp.InputError, hp.ComputationError) as error:
            if len(prepared) == 1 or (isinstance(error, hp.InputError) and not results):
                raise
            results[name] = _Stopped(f"{name}: {error}")  # the others' work is kept

    def document() -> dict[str, Any]:
        return run_document(chosen, {name: pair[1] for name, pair in prepared.items()}, results)

    deliver(heading_of(chosen), results, document, format, out, chosen)


def route(names: Sequence[str], given: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """Each key goes to every analysis that has it, or to the one named before a dot."""
    known = {
        name: [
            field.alias for field in attrs.fields(default_registry().get("analysis", name).options)
        ]
        for name in names
    }
    routed: dict[str, dict[str, str]] = {name: {} for name in names}
    # A key for one analysis comes last, so that it overrides a key for all.
    for key, value in sorted(given.items(), key=lambda item: item[0].partition(".")[0] in known):
        first, _, rest = key.partition(".")
        if rest and first in known:
            routed[first][rest] = value
        elif takers := [name for name in names if first in known[name]]:
            for name in takers:
                routed[name][key] = value
        else:
            every = dict.fromkeys(option for options in known.values() for option in options)
            raise hp.InputError.unknown(f"option of {' or '.join(names)}", key, every)
    return routed


@attrs.frozen
class _Stopped(hp.Result):
    reason: str

    def data(self) -> Mapping[str, Any]:
        return {}

    def tables(self) -> list[hp.Table]:
        return [hp.Table("failure", "Failure", ["failure"], [[self.reason]], bulk=True)]

    def failure(self) -> str:
        return self.reason
