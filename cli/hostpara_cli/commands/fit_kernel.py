"""`hp fit-kernel`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import hostpara as hp
from hostpara_cli import options as flags
from hostpara_cli import table_options as table
from hostpara_cli.options import Format, pairs
from hostpara_cli.output import check_out, deliver

_NAME = "kernels"


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A row for each individual.")],
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column of stage durations.")
    ] = None,
    resolution: Annotated[
        float | None,
        typer.Option(metavar="DAYS", help="The time r between inspections: d means d ± r/2."),
    ] = None,
    censored: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Has 1 or yes for those still in the stage."),
    ] = None,
    by: Annotated[str | None, typer.Option(metavar="COLUMN", help="Fit each group apart.")] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=VALUE", help="Use only these rows. May be repeated."),
    ] = None,
    families: Annotated[
        list[str] | None,
        typer.Option("--family", metavar="NAME", help="Fit only this family. May be repeated."),
    ] = None,
    sheet: table.SheetFlag = None,
    header: table.HeaderFlag = None,
    separator: table.SeparatorFlag = None,
    decimal: table.DecimalFlag = None,
    encoding: table.EncodingFlag = None,
    format: flags.FormatFlag = Format.table,
    out: flags.OutFlag = None,
    overwrite: flags.OverwriteFlag = False,
) -> None:
    """Fit kernels to the stage durations of individuals, and rank them."""
    check_out(out, [_NAME], overwrite=overwrite)
    options: dict[str, Any] = {
        "column": column,
        "resolution": resolution,
        "censored": censored,
        "by": by,
        "where": pairs("--where", where),
        "families": ",".join(families) if families else None,
        "sheet": sheet,
        "header": header,
        "separator": separator,
        "decimal": decimal,
        "encoding": encoding,
    }
    result = hp.fit_kernel(file, **options)
    asked = {key: value for key, value in options.items() if value}
    about = {
        "format": 1,
        "file": str(file),
        "options": asked,
        "versions": {"hostpara": hp.__version__},
    }
    chosen = "".join(f", {name} = {value}" for name, value in options["where"].items())
    heading = [f"Kernels fitted to {file.name}{chosen}"]
    deliver(heading, {_NAME: result}, lambda: about | result.to_dict(), format, out)
