"""`hp list`."""

from __future__ import annotations

from typing import Annotated, Any

import typer

import hostpara as hp
from hostpara.analysis.scope import feature_table
from hostpara.files.csv_text import csv_lines
from hostpara.registry import Kind, default_registry
from hostpara_cli.descriptions import first_line, usage
from hostpara_cli.options import Format, FormatFlag, warn_of_plugins
from hostpara_cli.output import json_text, write_data
from hostpara_cli.terminal import print_table

_KINDS: dict[str, Kind] = {
    "models": "model",
    "analyses": "analysis",
    "kernels": "kernel",
    "interactions": "interaction",
}


def command(
    what: Annotated[
        str | None,
        typer.Argument(
            metavar="[models|analyses|kernels|interactions|plugins|features]", show_default=False
        ),
    ] = None,
    format: FormatFlag = Format.table,
) -> None:
    """List what is installed, or the features of models that each analysis takes into account."""
    warn_of_plugins()
    installed = [*_KINDS, "plugins"]
    choices = [*installed, "features"]
    if what is not None and what not in choices:
        raise hp.InputError.unknown("list", what, choices)
    tables = [_listed(name) for name in (installed if what is None else [what])]
    if format is Format.json:
        listed = {
            t.name: [dict(zip(t.columns, row, strict=True)) for row in t.rows] for t in tables
        }
        write_data([json_text(listed)])
    for number, table in enumerate(tables):
        if format is Format.csv:
            write_data(["\n" * bool(number), *csv_lines(table.columns, table.rows)])
        elif format is Format.table:
            print_table(table, whole=True)


def _listed(name: str) -> hp.Table:
    if name == "features":
        registry = default_registry()
        return feature_table({n: registry.get("analysis", n) for n in registry.names("analysis")})
    return _plugins() if name == "plugins" else _offered(name)


def _offered(plural: str) -> hp.Table:
    kind = _KINDS[plural]
    rows = [
        [name, _about(kind, name, thing), plugin.package]
        for plugin in default_registry().plugins
        for name, thing in plugin.offers.get(kind, {}).items()
    ]
    return hp.Table(plural, plural.capitalize(), ["name", "about", "package"], rows)


def _about(kind: Kind, name: str, thing: Any) -> str:
    if kind == "analysis":
        return first_line(thing)
    if kind != "model":
        return f"{usage(name, thing)}: {first_line(thing)}"
    try:
        return str(thing().summary)
    except Exception as error:  # one broken model must not hide the others
        return f"cannot be built: {error}"


def _plugins() -> hp.Table:
    packages: dict[tuple[str, str], list[str]] = {}
    for plugin in default_registry().plugins:
        entry = f"{plugin.name} (did not load)" if plugin.error else plugin.name
        packages.setdefault((plugin.package, plugin.version), []).append(entry)
    rows = [[*package, ", ".join(entries)] for package, entries in packages.items()]
    return hp.Table("plugins", "Plugins", ["package", "version", "entry points"], rows)
