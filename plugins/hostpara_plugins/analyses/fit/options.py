"""The options of the `fit` analysis."""

from __future__ import annotations

from typing import Any, Literal

import attrs

import hostpara as hp

Errors = Literal["lognormal", "normal", "poisson", "negative-binomial"]

_MOST = {"starts": 10_000, "draws": 100_000}


@attrs.frozen
class Options:
    data: Any = hp.option("the file of observed series; from Python, also arrays by name")
    estimate: tuple[hp.Span | str, ...] = hp.option(
        "what to estimate, with commas between: NAME, NAME:LOW:HIGH, or initial.STAGE for a start"
    )
    time: str | tuple[str, ...] | None = hp.option(
        "the column of times or dates, or several such as Year,Month,Day; by default so named",
        None,
    )
    observe: dict[str, str] = hp.option(
        "observe.FORMULA=COLUMN, or COLUMN+COLUMN; by default, columns named as stages", {}
    )
    errors: tuple[Errors, ...] | None = hp.option(
        "how observations scatter, once or for each of 'observe'; by default, least squares", None
    )
    names: str | None = hp.option("the column of a long table that says what was counted", None)
    values: str | None = hp.option("the column of a long table that holds the counts", None)
    replicate: tuple[str, ...] = hp.option("the columns that tell cages or seasons apart", ())
    conditions: dict[str, str] = hp.option(
        "conditions.PARAMETER=COLUMN sets a parameter, or initial.STAGE, in each replicate", {}
    )
    where: Any = hp.option("where.COLUMN=VALUE keeps only those rows; also != < <= > >=", {})
    origin: Any = hp.option("the time or date of the model's time 0, or a column of them", None)
    scale: Literal["log", "sqrt", "linear"] = hp.option("the scale of least squares", "log")
    initial: dict[str, float] = hp.option(
        "initial.STAGE is a starting density; by default the one observed at time 0", {}
    )
    history: Literal["constant", "average", "empty"] | None = hp.option(
        "what came before time 0", None
    )
    starts: int = hp.option("the number of local searches", 12)
    seed: int = hp.option("the seed of the searches and the draws", 0)
    draws: int = hp.option("the number of draws from the estimates' uncertainty", 200)
    rtol: float = hp.option("the relative tolerance of each trial run", 1e-6)
    sheet: Any = hp.option("the sheet of a workbook", None)
    header: int | None = hp.option("the number of the row that names the columns", None)
    separator: str | None = hp.option("comma, semicolon, tab, bar, space or one character", None)
    decimal: str | None = hp.option("the decimal mark: point or comma", None)
    dates: str | None = hp.option("how dates are written: dmy, mdy, ymd, serial or none", None)
    encoding: str | None = hp.option("the encoding of a text file, such as cp1252", None)
    missing: Any = hp.option("the codes for a missing value, such as -999,M; or none", None)
    blank: Any = hp.option("the number that a blank cell means, such as 0", None)

    def __attrs_post_init__(self) -> None:
        if self.starts < 1 or self.seed < 0 or self.draws < 0:
            raise hp.InputError(
                "The option 'starts' must be 1 or more, and 'seed' and 'draws' 0 or more."
            )
        for name, most in _MOST.items():
            if getattr(self, name) > most:
                raise hp.InputError(
                    f"The option '{name}' can be at most {most:,}, which takes about a million "
                    "runs of the model. Ask for fewer."
                )
        if self.errors and self.scale != "log":
            raise hp.InputError("The option 'errors' takes the place of 'scale'. Give only one.")
        if (self.names is None) != (self.values is None):
            raise hp.InputError("A long table needs both of the options 'names' and 'values'.")
        if not 1e-10 <= self.rtol <= 1e-3:
            raise hp.InputError("The option 'rtol' must lie between 1e-10 and 0.001.")

    @property
    def of_table(self) -> dict[str, Any]:
        names = ("sheet", "header", "separator", "decimal", "dates", "encoding", "missing", "blank")
        return {name: getattr(self, name) for name in names}
