"""From arrays and the series of pandas and polars to typed columns. Neither library is imported unless it is in use."""

import datetime
import decimal
import numbers
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Coded:
    """Each row's position among the names, or -1 where it is missing."""

    codes: Integers
    names: list[str]

    @classmethod
    def of(cls, cells: Iterable[Any]) -> "Coded":
        """The names are in the order in which they first appear."""
        known: dict[str, int] = {}
        codes = [-1 if is_missing(cell) else known.setdefault(spell(cell), len(known)) for cell in cells]
        return cls(np.array(codes, dtype=np.int64), list(known))


@dataclass(frozen=True)
class Numbers:
    """NaN is missing."""

    numbers: Floats


@dataclass(frozen=True)
class Dates:
    """Seconds since the start of 1970 in UTC."""

    seconds: Floats


@dataclass(frozen=True)
class Text:
    """Cells in which dates and markers of missing values are found, as in a file."""

    text: Coded


@dataclass(frozen=True)
class Categories:
    """Cells that are values, however they are spelt."""

    categories: Coded


Column = Numbers | Dates | Text | Categories


def comes_from(value: Any, library: str, kind: str) -> bool:
    return library in sys.modules and isinstance(value, getattr(sys.modules[library], kind))


def is_missing(cell: Any) -> bool:
    if cell is None or ("pandas" in sys.modules and cell is sys.modules["pandas"].NA):
        return True
    # NaN and NaT differ from themselves.
    return isinstance(cell, numbers.Number | datetime.date | np.datetime64) and bool(cell != cell)


def spell(cell: Any) -> str:
    """A value as a file would have it. A whole number is the same as an integer and as a float."""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def column_of(cells: Any, name: str) -> Column:
    """A series or a one-dimensional array."""
    if comes_from(cells, "pandas", "Series"):
        return _of_pandas(cells, name)
    if comes_from(cells, "polars", "Series"):
        return _of_polars(cells, name)
    return _of_array(np.asarray(cells), name)


def cells_of(column: Column, rows: int | None = None) -> list[str | None]:
    """The value of each row, or of the first `rows`, as text."""
    match column:
        case Numbers(values) | Dates(values):
            return [None if value != value else spell(value) for value in values[:rows].tolist()]
        case Text(coded) | Categories(coded):
            return [coded.names[code] if code >= 0 else None for code in coded.codes[:rows].tolist()]


def are_equal(first: Column, second: Column) -> bool:
    """Whether every row has the same value in both. The first rows settle it for most pairs."""
    if isinstance(first, Numbers) and isinstance(second, Numbers):
        return np.array_equal(first.numbers, second.numbers, equal_nan=True)
    return all(cells_of(first, rows) == cells_of(second, rows) for rows in (64, None))


def distinct(labels: NDArray[Any]) -> NDArray[Any]:
    """The different values, in no order. Sorting Python's objects would be slow."""
    return np.array(list(set(labels.tolist())), dtype=object) if labels.dtype.kind == "O" else np.unique(labels)


def _of_array(cells: NDArray[Any], name: str) -> Column:
    match cells.dtype.kind:
        case "i" | "u" | "f":
            return Numbers(cells.astype(np.float64))
        case "M":
            return Dates((cells - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
        case "m":
            return Numbers(cells / np.timedelta64(1, "D"))
        case "c":
            raise ValueError(f"Complex data not supported, as in the column `{name}`; give its two parts as columns")
    return _of_objects(cells.tolist(), name)


def _of_objects(cells: list[Any], name: str) -> Column:
    kinds = {type(cell) for cell in cells if not is_missing(cell)}

    def all_are(*wanted: type) -> bool:
        return all(issubclass(kind, wanted) for kind in kinds)

    if all_are(numbers.Real, decimal.Decimal) and bool not in kinds:
        return Numbers(np.array([np.nan if is_missing(cell) else float(cell) for cell in cells]))
    if all_are(datetime.date, np.datetime64):
        return _of_array(np.array([None if is_missing(cell) else _in_utc(cell) for cell in cells], "M8[us]"), name)
    if all_are(datetime.timedelta):
        return _of_array(np.array([None if is_missing(cell) else cell for cell in cells], "m8[us]"), name)
    if all_are(str, bytes, numbers.Real, decimal.Decimal, np.bool_, datetime.date, datetime.time):
        return Text(Coded.of(cells))
    found = ", ".join(sorted(kind.__name__ for kind in kinds))
    raise CellError(
        f"the column `{name}` has cells of {found}, but each cell of an argument must be a string, a number "
        "or a date; convert the column, or leave it out"
    )


class CellError(ValueError, TypeError):
    """Cells of a type that no column has. scikit-learn expects a `TypeError` for these."""


def _in_utc(cell: Any) -> Any:
    return cell.astimezone(datetime.timezone.utc).replace(tzinfo=None) if getattr(cell, "tzinfo", None) else cell


def _of_pandas(series: Any, name: str) -> Column:
    pandas, kind = sys.modules["pandas"], series.dtype.kind
    if isinstance(series.dtype, pandas.CategoricalDtype):
        return Categories(Coded(series.cat.codes.to_numpy(np.int64), [spell(value) for value in series.cat.categories]))
    if kind in "iuf":
        return Numbers(series.to_numpy(np.float64, na_value=np.nan))
    if isinstance(series.dtype, pandas.PeriodDtype):
        return _of_pandas(series.dt.start_time, name)
    if isinstance(series.dtype, pandas.DatetimeTZDtype):
        return _of_pandas(series.dt.tz_convert(None), name)
    if kind == "b" or pandas.api.types.infer_dtype(series) == "string":
        codes, values = series.factorize()
        return Text(Coded(codes, [spell(value) for value in values]))
    return _of_array(series.to_numpy(), name)


def _of_polars(series: Any, name: str) -> Column:
    polars, dtype = sys.modules["polars"], series.dtype
    if dtype.is_numeric():
        return Numbers(series.cast(polars.Float64).to_numpy())
    if dtype in (polars.Date, polars.Datetime, polars.Duration):
        return _of_array(series.to_numpy(), name)
    if dtype not in (polars.String, polars.Categorical, polars.Enum):
        return _of_objects(series.to_list(), name)
    text = series.cast(polars.String)
    names = text.drop_nulls().unique(maintain_order=True).to_list()
    coded = Coded(text.cast(polars.Enum(names)).to_physical().cast(polars.Int64).fill_null(-1).to_numpy(), names)
    return Text(coded) if dtype == polars.String else Categories(coded)
