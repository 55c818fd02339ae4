"""The parameters that all estimators have, and the flags of `cantle train` that they stand for."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils import check_random_state

from ._columns import spell

Objective = Literal[
    "group", "cvar", "chi2", "kl", "average", "balanced", "worst-loss", "auc", "adversarial", "extremile", "esrm", "tv"
]
# A column's name, or its position from 0.
ColumnKey = str | int


@dataclass(frozen=True)
class Lists:
    """The flags that take several values."""

    group: list[str]
    drop: list[str]
    categorical: list[str]
    missing: list[str] | None


@dataclass(kw_only=True, eq=False, repr=False)
class Parameters:
    """Each is the flag of its name, and `None` leaves the flag out."""

    objective: Objective | None = None
    level: float | None = None
    radius: float | None = None
    shift_cost: float | None = None
    l2: float | None = None
    l1: float = 0.0
    model: Literal["linear", "mlp"] | None = None
    hidden: int | Sequence[int] | None = None
    fit_intercept: bool = True
    tune: bool = False
    numbers: Literal["standard", "ramps"] | None = None
    holdout: float | None = None
    validate: float | None = None
    time: ColumnKey | None = None
    drop: Sequence[ColumnKey] | None = None
    categorical: Sequence[ColumnKey] | None = None
    missing: Sequence[str | float] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    epochs: int | None = None
    tolerance: float | None = None
    time_limit: float | None = None
    precision: Literal["f64", "f32"] = "f64"
    random_state: int | np.random.RandomState | None = 0
    n_jobs: int | None = -1
    verbose: bool = False

    def _flags(self, columns: list[str] | None) -> list[str]:
        """All but the lists, for an `X` with these columns. A sparse one has none."""
        settings: dict[str, Any] = {one.name: getattr(self, one.name) for one in fields(self)}
        _switch("group_by_label", settings.pop("group_by_label", False))
        for name in ("drop", "categorical", "missing", "verbose"):
            settings.pop(name, None)
        if not isinstance(self.n_jobs, numbers.Integral | None) or self.n_jobs == 0:
            raise ValueError(f"n_jobs is {self.n_jobs!r}; give a number of threads, or -1 for all")
        settings["threads"] = effective_n_jobs(settings.pop("n_jobs"))
        settings["seed"] = _seed(settings.pop("random_state"))
        settings["fair"] = settings.pop("constraint", None)
        settings["time"] = next(iter(self._columns("time", columns)), None)
        settings["hidden"] = ",".join(map(str, _listed(self.hidden))) or None
        if settings["fair"] is None:
            settings.pop("slack", None)
        switches = ["--tune"] * _switch("tune", settings.pop("tune"))
        switches += ["--no-intercept"] * (not _switch("fit_intercept", settings.pop("fit_intercept")))
        # As a flag it could also name a file.
        if not isinstance(self.validate, numbers.Real | None) or isinstance(self.validate, bool):
            raise ValueError(f"validate is {self.validate!r}; give a share of the rows, such as 0.2")
        given = {name.replace("_", "-"): value for name, value in settings.items() if value is not None}
        return switches + [f"--{name}={spell(value)}" for name, value in given.items()]

    def _lists(self, columns: list[str] | None, groups: list[str], beside: list[str]) -> Lists:
        if columns is None and (self.missing is not None or self.date_order is not None):
            raise ValueError("missing and date_order are for the columns of a table, and X is sparse; leave them out")
        missing = None if self.missing is None else [spell(marker) for marker in _listed(self.missing)]
        return Lists(groups, self._columns("drop", columns) + beside, self._columns("categorical", columns), missing)

    def _columns(self, parameter: str, columns: list[str] | None) -> list[str]:
        """The names of the columns that a parameter gives."""
        names = []
        for key in _listed(getattr(self, parameter)):
            if columns is None:
                raise ValueError(f"{parameter} is for the columns of a table, and X is sparse; leave it out")
            if isinstance(key, bool | np.bool_):
                raise ValueError(f"{parameter} is a mask; give the columns' names or positions")
            if str(key).strip() in columns:
                key = str(key).strip()
            elif isinstance(key, numbers.Integral) and -len(columns) <= int(key) < len(columns):
                key = columns[int(key)]
            if key not in columns:
                raise ValueError(
                    f"{parameter}: X has no column {key!r}; give a name, or a position from 0 to {len(columns) - 1}"
                )
            names.append(key)
        return names


def _listed(value: Any) -> list[Any]:
    return [] if value is None else list(value) if np.iterable(value) and not isinstance(value, str) else [value]


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} is {value!r}; give True or False")
    return bool(value)


def _seed(random_state: Any) -> int:
    if isinstance(random_state, numbers.Integral):
        return int(random_state)
    return int(check_random_state(random_state).randint(np.iinfo(np.int32).max))
