"""The base of every result."""

from __future__ import annotations

import abc
import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, SupportsIndex

import numpy as np

from hostpara.errors import InputError
from hostpara.results import html
from hostpara.results.figures import Figure
from hostpara.results.glossary import Glossary
from hostpara.results.tables import Table, shown

if TYPE_CHECKING:
    import matplotlib.axes
    import matplotlib.figure
    import pandas


class Result(abc.ABC):
    """What an analysis returns. Define `data` and `tables`; every format follows from them."""

    #: The names of the model that gave the result; see `explain`.
    _glossary = Glossary()
    #: Notes on the features of that model which the analysis left out; see `explain`.
    _omissions: tuple[str, ...] = ()

    @abc.abstractmethod
    def data(self) -> Mapping[str, Any]:
        """The findings as nested mappings, sequences, arrays, numbers and text."""

    @abc.abstractmethod
    def tables(self) -> Sequence[Table]:
        """The findings as tables. The first is the main one: CSV output and sweeps use it."""

    def figures(self) -> Sequence[Figure]:
        return ()

    def summary(self) -> Sequence[str]:
        """The findings in a few plain sentences."""
        return ()

    def notes(self) -> Sequence[str]:
        """What the method could not establish, or left out."""
        return ()

    def failure(self) -> str | None:
        """Why the work stopped short, if it did. What was found until then is still reported."""
        return None

    def record(self) -> Table:
        """The rows that stand for this result in a sweep."""
        return self.tables()[0]

    def files(self) -> Mapping[str, Any]:
        """Models and tables, by name, to be saved beside the result for other commands."""
        return {}

    def to_dict(self) -> dict[str, Any]:
        """`data` with the notes, as strict JSON values."""
        return self._document(self.data())

    def to_pandas(self, table: str | None = None) -> pandas.DataFrame:
        """The main table, or the one named, as a data frame."""
        try:
            import pandas
        except ImportError:
            raise InputError("This needs pandas. Install it with: pip install pandas") from None
        chosen = _named("table", self.tables(), table)
        return pandas.DataFrame(list(chosen.rows), columns=list(chosen.columns))

    def plot(
        self,
        axes: matplotlib.axes.Axes | Sequence[matplotlib.axes.Axes] | None = None,
        *,
        figure: str | None = None,
    ) -> matplotlib.figure.Figure:
        """Draw the first figure, or the one named; its panels go into `axes` if given."""
        from hostpara.results.plotting import plot

        return plot(_named("figure", self.figures(), figure), self._glossary, axes)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Copies keep what `explain` added, which attrs leaves out of a class's state."""
        reduced = super().__reduce_ex__(protocol)
        if isinstance(reduced, str):
            return reduced
        create, arguments, *state = reduced
        return _unpickled, (create, arguments, self._glossary, self._omissions), *state

    def _document(self, data: Mapping[str, Any]) -> dict[str, Any]:
        found = {**data, "notes": list(self.notes())}
        if (failure := self.failure()) is not None:
            found["failure"] = failure
        return jsonable(found)

    def _shown_tables(self) -> Sequence[Table]:
        return shown(self.tables())

    def _repr_html_(self) -> str:
        failure, tables, glossary = self.failure(), self._shown_tables(), self._glossary
        return html.fragment(
            html.paragraphs([failure] if failure else [], "failure")
            + html.paragraphs(self.summary(), "", glossary)
            + "".join(html.table_html(table, glossary) for table in tables)
            + html.stage_key(tables, glossary)
            + html.paragraphs((f"Note: {note}" for note in self.notes()), "note")
        )


def explain(result: Any, glossary: Glossary, omissions: Sequence[str] = ()) -> Any:
    """Give a result what the core knows of its model, so that no analysis need say it.

    That is the `glossary` of names to typeset, and notes on the `omissions` of the analysis.
    """
    if not isinstance(result, Result):
        return result
    attributes = vars(result)  # written directly, because most results are frozen
    attributes.setdefault("_glossary", glossary)
    if omissions:
        attributes["_omissions"] = (*result._omissions, *omissions)
        attributes["notes"] = functools.partial(_notes_with_omissions, result)
    return result


def _notes_with_omissions(result: Result) -> Sequence[str]:
    """The notes of the result's own class, after each omission that they do not already name."""
    own = type(result).notes(result)
    notes = [*(note for note in dict.fromkeys(result._omissions) if note not in own), *own]
    return tuple(notes) if isinstance(own, tuple) else notes


def _unpickled(create: Callable[..., Result], arguments: Any, *explanation: Any) -> Result:
    return explain(create(*arguments), *explanation)


def as_tuple(items: Iterable[Any]) -> tuple[Any, ...]:
    """As a converter, `tuple` itself cannot be type-checked."""
    return tuple(items)


def _named(kind: str, items: Sequence[Any], name: str | None) -> Any:
    if not items:
        raise InputError(f"This result has no {kind}.")
    by_name = {item.name: item for item in items}
    if name is not None and name not in by_name:
        raise InputError.unknown(kind, name, by_name)
    return items[0] if name is None else by_name[name]


def jsonable(value: Any) -> Any:
    """Strict JSON values: infinities become text, NaN null, and a complex number `[re, im]`."""
    if isinstance(value, np.ndarray | np.generic):
        plain = value.dtype.kind in "biu" or (value.dtype.kind == "f" and np.isfinite(value).all())
        return value.tolist() if plain else jsonable(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, complex):
        return [jsonable(value.real), jsonable(value.imag)]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if value is None or isinstance(value, str | int | float) else str(value)
