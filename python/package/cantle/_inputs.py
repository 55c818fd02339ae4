"""`X`, `y` and what goes with them, as the rows that the compiled part takes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import check_array

from ._columns import Categories, Coded, Column, Floats, Numbers, are_equal, cells_of, column_of, comes_from
from ._core import Rows
from ._messages import warn


def is_frame(value: Any) -> bool:
    return comes_from(value, "pandas", "DataFrame") or comes_from(value, "polars", "DataFrame")


def numbered(width: int) -> list[str]:
    """scikit-learn's names for columns that have none."""
    return [f"x{at}" for at in range(width)]


def _names_of(frame: Any) -> list[str] | None:
    """None if the columns are only numbered from 0, as pandas numbers those of an array."""
    if list(frame.columns) == list(range(frame.shape[1])):
        return None
    names = [
        str(name).strip() or default for name, default in zip(frame.columns, numbered(frame.shape[1]), strict=True)
    ]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{count} columns are named `{name}`; give each a name of its own")
    return names


def check_alignment(X: Any, **arguments: Any) -> None:
    """Rows are matched by position, which is surely a slip if pandas has them in another order."""
    for argument, value in arguments.items():
        is_indexed = comes_from(value, "pandas", "Series") or comes_from(value, "pandas", "DataFrame")
        if is_indexed and comes_from(X, "pandas", "DataFrame") and not X.index.equals(value.index):
            if len(X) == len(value) and X.index.isin(value.index).all():
                warn([f"{argument} has the index of X in another order, but rows match by position; reindex it"])


class Features:
    """`X`: a data frame, a two-dimensional array, or a sparse matrix in compressed rows."""

    def __init__(self, X: Any) -> None:
        if not is_frame(X):
            if isinstance(X, np.ma.MaskedArray):
                X = np.ma.filled(X.astype(np.float64 if X.dtype.kind in "biuf" else object), np.nan)
            # A list of rows may mix numbers with text, all of which NumPy would make text of.
            X = np.array(X, dtype=object) if isinstance(X, list) else X
            X = check_array(X, accept_sparse="csr", dtype=None, ensure_all_finite=False, input_name="X")
        elif 0 in X.shape:
            raise ValueError(f"X has the shape {X.shape}; give at least one row and one column")
        if sparse.issparse(X) and not X.has_canonical_format:
            X = X.copy()
            X.sum_duplicates()
        self.values = X
        self.is_sparse: bool = sparse.issparse(X)
        self.rows: int = X.shape[0]
        self.width: int = X.shape[1]
        self.names = _names_of(X) if is_frame(X) else None

    @property
    def is_numeric_array(self) -> bool:
        return isinstance(self.values, np.ndarray) and self.values.dtype.kind in "biuf"

    def columns(self, names: Sequence[str], wanted: Sequence[int] | None = None) -> list[Column]:
        """The columns at the wanted positions, or else all."""
        X, wanted = self.values, range(self.width) if wanted is None else wanted
        if comes_from(X, "pandas", "DataFrame"):
            return [column_of(X.iloc[:, at], names[at]) for at in wanted]
        if comes_from(X, "polars", "DataFrame"):
            return [column_of(X.to_series(at), names[at]) for at in wanted]
        X = X.toarray() if self.is_sparse else X
        return [Numbers(X[:, at]) if X.dtype.kind == "b" else column_of(X[:, at], names[at]) for at in wanted]

    def as_sparse(self) -> "Features":
        return self if self.is_sparse else Features(sparse.csr_array(check_array(self.values, input_name="X")))

    def matrix(self) -> Rows:
        """For a model that takes its features as they are."""
        X = self.as_sparse().values
        return Rows.of_sparse(self.width, X.indptr, X.indices, X.data)

    def key(self, row: int) -> bytes:
        """What is equal for equal rows of numbers."""
        if not self.is_sparse:
            return bytes(self.values[row].tobytes())
        span = slice(*self.values.indptr[row : row + 2])
        return bytes(self.values.indices[span].astype(np.int64).tobytes() + self.values.data[span].tobytes())


@dataclass(frozen=True)
class Named:
    """A column that goes with `X`, and the name that it came with, if any."""

    name: str | None
    column: Column


def name_of(series: Any) -> str | None:
    name = getattr(series, "name", None)
    return name if isinstance(name, str) and name else None


def beside(value: Any, argument: str, rows: int) -> list[Named]:
    """The one or more columns of an argument such as `sensitive_features`."""
    if value is None:
        return []
    if not is_frame(value) and not hasattr(value, "name"):
        value = np.array(value, dtype=object) if isinstance(value, list) else np.asarray(value)
    if len(value.shape) not in (1, 2) or value.shape[0] != rows:
        raise ValueError(f"{argument} has the shape {value.shape}, and X has {rows} rows; give a value for each row")
    if len(value.shape) == 1:
        return [Named(name_of(value), column_of(value, argument))]
    table = Features(value)
    names: Sequence[str | None] = table.names or [None] * table.width
    return [Named(*pair) for pair in zip(names, table.columns([argument] * table.width), strict=True)]


def combined(parts: Sequence[Named]) -> Coded | None:
    """Each row's combination of values, in the order of their names."""
    if not parts:
        return None
    rows = zip(*(cells_of(part.column) for part in parts), strict=True)
    names, codes = np.unique([", ".join(cell or "(missing)" for cell in row) for row in rows], return_inverse=True)
    return Coded(codes.astype(np.int64), names.tolist())


@dataclass
class Table:
    """The columns of `X`, and after them those that came beside it."""

    names: list[str]
    columns: list[Column]
    # Those that were added to the columns of `X`.
    added: list[str] = field(default_factory=list)

    def add(self, name: str, column: Column) -> str:
        """Gives the name that the column got, which no other has in any case."""
        taken = {known.strip().casefold() for known in self.names}
        while name.strip().casefold() in taken:
            name += "'"
        self.names.append(name)
        self.columns.append(column)
        self.added.append(name)
        return name

    def place(self, part: Named, argument: str, *, by_values: bool = False) -> str:
        """The name of the table's own column if this is one of them, by its name and values or by its values alone."""
        named = [at for at, name in enumerate(self.names) if name == part.name]
        for at in [*named, *(range(len(self.names)) if by_values else [])]:
            if are_equal(self.columns[at], part.column):
                return self.names[at]
        return self.add(argument if named else part.name or argument, part.column)


@dataclass(frozen=True)
class Labelled:
    """Rows with labels, and the names of the columns that have a role. Sparse rows carry their roles themselves."""

    rows: Rows
    label: str | None = None
    groups: list[str] = field(default_factory=list)
    split_by: str | None = None
    weight: str | None = None
    # Columns that came beside `X`, and so are no features.
    beside: list[str] = field(default_factory=list)


def labelled(X: Features, label: Named, groups: list[Named], subjects: list[Named], weights: Named | None) -> Labelled:
    """`groups` may hold the label itself."""
    if X.is_sparse:
        numbers = weights.column.numbers if weights and isinstance(weights.column, Numbers) else None
        return Labelled(X.matrix().labelled(label.column, combined(groups), combined(subjects), numbers))
    names = list(X.names or numbered(X.width))
    table = Table(names, X.columns(names))
    label_name = table.add(label.name or "y", label.column)
    group_names = [
        label_name if part is label else table.place(part, "sensitive_features", by_values=True) for part in groups
    ]
    if len(subjects) > 1 and (together := combined(subjects)):
        subjects = [Named(None, Categories(together))]
    split_by = table.place(subjects[0], "groups") if subjects else None
    weight = table.place(weights, "sample_weight") if weights else None
    return Labelled(
        Rows.of_columns(table.names, table.columns), label_name, group_names, split_by, weight, table.added[1:]
    )


# The most rows of an array in which copies are merged.
FEW_ROWS = 100


def merged_copies(X: Features, y: NDArray[Any], weights: Floats | None) -> tuple[Features, NDArray[Any], Floats | None]:
    """A small array that has weights or copies, as its different rows in a fixed order with their total weights.

    The solver stops within a tolerance, at a point that depends on the order of the rows. In one order, whole
    weights and repeated rows give the same bits, as scikit-learn requires.
    """
    if X.rows > FEW_ROWS or not (X.is_sparse or X.is_numeric_array):
        return X, y, weights
    counts = np.ones(X.rows) if weights is None else weights
    # A fault must be reported with its row's own number.
    if not np.all(counts >= 0) or not counts.any() or np.isinf(X.values.data if X.is_sparse else X.values).any():
        return X, y, weights
    copies: dict[tuple[bytes, str], list[int]] = {}
    for row in np.flatnonzero(counts).tolist():
        copies.setdefault((X.key(row), str(y[row])), []).append(row)
    if weights is None and len(copies) == X.rows:
        return X, y, weights
    sets = [copies[key] for key in sorted(copies)]
    firsts = [rows[0] for rows in sets]
    return Features(X.values[firsts]), y[firsts], np.array([counts[rows].sum() for rows in sets])
