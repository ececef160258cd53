"""`hp show`."""

from __future__ import annotations

import enum
import inspect
from collections.abc import Iterator
from typing import Annotated

import typer

import hostpara as hp
from hostpara import numerics
from hostpara.analysis.protocol import applicable
from hostpara.describe import overview
from hostpara.registry import Kind, default_registry
from hostpara.results.tables import without_empty
from hostpara_cli import options as flags
from hostpara_cli.descriptions import heading_of, option_table, usage
from hostpara_cli.options import changed, loaded, warn_of_plugins
from hostpara_cli.output import json_text, save_model_sheet, write_data
from hostpara_cli.terminal import print_table, say

_OTHERS: tuple[Kind, ...] = ("analysis", "kernel", "interaction")


class Form(enum.StrEnum):
    table = "table"
    toml = "toml"
    latex = "latex"
    json = "json"


def command(
    name: Annotated[str, typer.Argument(metavar="NAME|FILE", show_default=False)],
    preset: flags.PresetFlag = None,
    settings: flags.SetFlag = None,
    without: flags.WithoutFlag = None,
    format: Annotated[
        Form, typer.Option("--format", help="toml is a model file to start from.")
    ] = Form.table,
    out: flags.OutFlag = None,
    overwrite: flags.OverwriteFlag = False,
) -> None:
    """Show a model's equations, parameters and presets, or an analysis's options.

    With --out it also draws the model's life cycles and who attacks whom.
    """
    warn_of_plugins()
    registry = default_registry()
    kinds = [kind for kind in _OTHERS if name in registry.names(kind)]
    if kinds and name not in registry.names("model"):
        if preset or settings or without or out or format in (Form.toml, Form.latex):
            raise hp.InputError(
                f"'{name}' is not a model, so it takes only --format table or json."
            )
        _show_other(kinds[0], name, format)
        return
    if name.replace("-", "_").isidentifier() and name not in registry.names("model"):
        known = [n for kind in ("model", *_OTHERS) for n in registry.names(kind)]
        raise hp.InputError.unknown("model, analysis, kernel or interaction", name, known)
    model = changed(loaded(name), preset, settings, without)
    if out is not None:
        save_model_sheet(out, model, overwrite=overwrite)
    _show_model(model, format)


def _show_other(kind: Kind, name: str, format: Form) -> None:
    thing = default_registry().get(kind, name)
    about = (inspect.getdoc(thing) or "").split("\n\n")
    table = option_table(thing) if kind == "analysis" else None
    title = f"{name}, an analysis" if table else usage(name, thing)
    if format is Form.json:
        options = (
            [dict(zip(table.columns, row, strict=True)) for row in table.rows] if table else []
        )
        write_data([json_text({"name": name, "kind": kind, "about": about, "options": options})])
        return
    say(title, "bold")
    for paragraph in about:
        say(paragraph.replace("\n", " "))
    if table and table.rows:
        print_table(table, whole=True)
    elif table:
        say("It has no options.")


def _show_model(model: hp.Model, format: Form) -> None:
    from hostpara.describe.equation_text import PASSAGE_IN_WORDS, equations_latex
    from hostpara.files.model_file import model_text, model_to_dict

    if format is Form.json:
        write_data([json_text(model_to_dict(model, described=True))])
    elif format is not Form.table:
        write_data([model_text(model) if format is Form.toml else equations_latex(model)])
    else:
        title, *changes = heading_of(model)
        say(title, "bold")
        for line in filter(None, [model.source, *changes]):
            say(line, "dim")
        for table in _tables(model):
            if table.rows:
                print_table(table, whole=True)
            if table.name == "equations" and any(p.species for p in model.system.passages):
                say(PASSAGE_IN_WORDS, "dim")
        say()
        for group in numerics.species_groups(model):
            if len(group) > 1:
                say(f"Counted as one species: {numerics.community_label(group)}.")
        say(f"Analyses that apply: {', '.join(applicable(model))}.")


def _tables(model: hp.Model) -> Iterator[hp.Table]:
    from hostpara.describe.equation_text import equation_lines

    lines = [list(line) for line in equation_lines(model)]
    yield without_empty("equations", "Equations", ["species", "equation"], lines)
    yield overview.parameter_table(model.parameters, model.values)
    yield from overview.forcing_tables(model.drivers, model.releases, model.events, model.calendar)
    yield overview.preset_table(model.presets.values())
