"""What the estimators share: fitting, scoring, explaining and saving."""

import json
import numbers
import sys
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, column_or_1d

from . import _core
from ._columns import Column, Floats, Numbers
from ._document import Document, FilePath, write_whole
from ._inputs import Features, Named, beside, check_alignment, labelled, merged_copies, name_of, numbered
from ._layout import Layout
from ._messages import python_errors, warn
from ._parameters import Parameters

Self = TypeVar("Self", bound="Estimator")


@dataclass(frozen=True)
class Reasons:
    """Why a row has its score; for more than two classes, the score of its predicted class."""

    __module__ = "cantle"

    baseline: float
    """The score of the average row."""
    contributions: dict[str, float]
    """What columns add to that, the largest in size first. Those of all columns add up to the row's score."""


class Estimator(Parameters, BaseEstimator):  # type: ignore[misc]
    """A model that `cantle train` would give."""

    # Under metadata routing these two arrive without `set_fit_request`.
    __metadata_request__fit = {"sensitive_features": True, "groups": True}

    def fit(
        self: Self, X: Any, y: Any, *, sensitive_features: Any = None, groups: Any = None, sample_weight: Any = None
    ) -> Self:
        """Trains the model.

        `X` is an array, a sparse matrix, or a frame of pandas or polars. `sensitive_features`, one column or several,
        make the groups to be robust or fair to. Rows with one value of `groups` stay together in every split.
        A row whose `sample_weight` is k counts as k copies of itself.
        """
        check_alignment(X, y=y, sensitive_features=sensitive_features, groups=groups, sample_weight=sample_weight)
        features = Features(X)
        labels = self._labels(y, features)
        if features.rows < 2:
            raise ValueError("X has 1 sample, and training needs two or more; add rows")
        sensitive = beside(sensitive_features, "sensitive_features", features.rows)
        subjects = beside(groups, "groups", features.rows)
        weights = _weights(sample_weight, features.rows)
        if not (sensitive or subjects or self.tune or self.holdout or self.validate):
            features, labels, weights = merged_copies(features, labels, weights)

        label = Named(name_of(y), self._label_column(labels))
        weight = None if weights is None else Named(name_of(sample_weight), Numbers(weights))
        columns = None if features.is_sparse else features.names or numbered(features.width)
        flags = self._flags(columns) + self._label_flags(label.column, features)
        with python_errors():
            rows = labelled(features, label, self._groups(sensitive, label), subjects, weight)
            roles = {"label": rows.label, "split-by": rows.split_by, "weight": rows.weight}
            flags += [f"--{role}={name}" for role, name in roles.items() if name is not None]
            lists = self._lists(columns, rows.groups, rows.beside)
            try:
                model, report = _core.train(
                    rows.rows, flags, lists, " ".join(repr(self).split()), _show if self.verbose else None
                )
            finally:
                if self.verbose:
                    print(file=sys.stderr)
        self._adopt(model, labels)
        warn(self._adopt_report(Document(report)))
        return self

    def evaluate(self, X: Any, y: Any, *, sensitive_features: Any = None, sample_weight: Any = None) -> Document:
        """An audit on labelled rows, as by `cantle evaluate`: by these groups, or else by those of training.

        Rows count by `sample_weight`, or else by the weights' column of training if `X` has it.
        """
        check_is_fitted(self)
        check_alignment(X, y=y, sensitive_features=sensitive_features, sample_weight=sample_weight)
        features = Features(X)
        label = Named(None, self._label_column(self._labels(y, features)))
        groups = beside(sensitive_features, "sensitive_features", features.rows)
        weights = _weights(sample_weight, features.rows)
        weight = None if weights is None else Named(None, Numbers(weights))
        with python_errors():
            rows = self._layout.labelled(features, label, groups, weight, type(self).__name__)
            report = Document(self._model.evaluate(rows.rows, rows.groups, rows.weight))
        warn(report.to_dict().get("warnings", []))
        return report

    def explain(self) -> Document:
        """What the model does with each column, as by `cantle explain`."""
        check_is_fitted(self)
        return Document(self._model.explain())

    def reasons(self, X: Any, count: int = 3) -> list[Reasons]:
        """For each row, the `count` columns that move its score most."""
        if not isinstance(count, numbers.Integral) or count < 1:
            raise ValueError(f"count is {count!r}; give a number of columns, 1 or more")
        with python_errors():
            rows = self._rows(X)
            reasons, warnings = self._model.reasons(rows, min(int(count), sys.maxsize))
        warn(warnings)
        return [Reasons(baseline, dict(contributions)) for baseline, contributions in reasons]

    def save(self, path: FilePath) -> None:
        """Writes the model's file, which `load`, Rust and the command line all open."""
        check_is_fitted(self)
        write_whole(path, self._model.file())

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags

    def _check_labels(self, labels: NDArray[Any]) -> NDArray[Any]:
        raise NotImplementedError

    def _label_column(self, labels: NDArray[Any]) -> Column:
        raise NotImplementedError

    def _label_flags(self, label: Column, features: Features) -> list[str]:
        return []

    def _groups(self, sensitive: list[Named], label: Named) -> list[Named]:
        return sensitive

    def _labels(self, y: Any, features: Features) -> NDArray[Any]:
        if y is None:
            raise ValueError(f"{type(self).__name__} requires y to be passed, but the target y is None")
        labels = column_or_1d(np.asarray(y), warn=True)
        if len(labels) != features.rows:
            raise ValueError(f"y has {len(labels)} labels, and X has {features.rows} rows; give a label for each row")
        return self._check_labels(labels)

    def _adopt(self, model: _core.Model, labels: NDArray[Any] | None) -> None:
        """Sets what the model's file says. `labels` are those of training, unless the model was loaded."""
        description = json.loads(model.description())
        self._model, self._layout = model, Layout.of(description["encoding"]["input"])
        self.status_: str = description["status"]
        self.n_features_in_ = self._layout.width
        if self._layout.has_names:
            self.feature_names_in_ = np.array(self._layout.columns, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def _adopt_report(self, report: Document) -> list[str]:
        """Sets what only training knows, and gives its warnings."""
        result = report.to_dict()
        tuned = result.get("tuned") or {}
        parts = [
            result["test"],
            tuned.get("out_of_fold"),
            result.get("out_of_fold"),
            result.get("validation"),
            result["train"],
        ]
        self.report_ = report
        self.n_iter_: int = result["epochs"]
        self.group_weights_: dict[str, float] = {one["name"]: one["weight"] for one in result["adversary"]["groups"]}
        self.group_metrics_: dict[str, dict[str, Any]] = {
            one.pop("name"): one for one in next(filter(None, parts))["groups"]
        }
        choices = ("objective", "model", "hidden", "l2", "numbers", "epochs")
        self.tuned_: dict[str, Any] | None = (
            {"tune": True, **{name: tuned[name] for name in choices}} if tuned else None
        )
        warnings: list[str] = result["warnings"]
        if self.status_ not in ("converged", "plateau"):
            warnings.append(
                f"training ended early, with the status {self.status_}; raise epochs, time_limit or tolerance"
            )
        return warnings

    def _rows(self, X: Any) -> _core.Rows:
        check_is_fitted(self)
        return self._layout.rows(Features(X), type(self).__name__)

    def _scores(self, X: Any) -> Floats:
        """Row after row."""
        with python_errors():
            rows = self._rows(X)
            scores, warnings = self._model.scores(rows)
        warn(warnings)
        return np.frombuffer(scores)


def _weights(sample_weight: Any, rows: int) -> Floats | None:
    if sample_weight is None:
        return None
    match beside(sample_weight, "sample_weight", rows):
        case [Named(_, Numbers(weights))] if np.any(weights != 0):
            return weights
    raise ValueError("sample_weight must be one number for each row, and not all zero")


def _show(line: str) -> None:
    print(f"\r{line:72}", end="", file=sys.stderr, flush=True)
