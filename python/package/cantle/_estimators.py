"""The estimators, and `load`."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, softmax
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import Tags, check_array
from sklearn.utils.multiclass import check_classification_targets

from . import _core
from ._base import Estimator, Reasons
from ._columns import Categories, Coded, Column, Floats, Numbers, distinct, is_missing, spell
from ._document import Document, FilePath
from ._inputs import Features, Named
from ._messages import python_errors, warn


@dataclass(kw_only=True, eq=False, repr=False)
class Classifier(ClassifierMixin, Estimator):  # type: ignore[misc]
    """What the two classifiers share."""

    norm: Literal["l2", "linf"] | None = None
    group_by_label: bool = False

    def decision_function(self, X: Any) -> Floats:
        """The scores: a column for each of `classes_`, or of two classes one score, where above 0 means the second."""
        scores = self._scores(X)
        if len(self.classes_) == 2:
            return scores if self._order[1] == 1 else -scores
        return scores.reshape(-1, len(self.classes_))[:, self._order]

    def predict(self, X: Any) -> NDArray[Any]:
        """Each row's class."""
        scores = self.decision_function(X)
        return self.classes_.take((scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1))

    def predict_proba(self, X: Any) -> Floats:
        """The logistic function or softmax of the scores. It agrees with `predict`, and is not calibrated."""
        scores = self.decision_function(X)
        return np.column_stack([expit(-scores), expit(scores)]) if scores.ndim == 1 else softmax(scores, axis=1)

    def calibrated_proba(self, X: Any) -> Floats:
        """The calibrated probability of each of two `classes_`, for rows that are drawn as those of training were."""
        with python_errors():
            rows = self._rows(X)
            probabilities, warnings = self._model.calibrated(rows)
        warn(warnings)
        positive = np.frombuffer(probabilities)
        return np.column_stack([1 - positive, positive])[:, self._order]

    def reasons(self, X: Any, count: int = 3) -> list[Reasons]:
        """For each row, the `count` columns that move its `decision_function` most."""
        reasons = super().reasons(X, count)
        if len(self.classes_) != 2 or self._order[1] == 1:
            return reasons
        # A model from the command line may have the first of `classes_` as its positive one.
        return [Reasons(-row.baseline, {name: -part for name, part in row.contributions.items()}) for row in reasons]

    def _check_labels(self, labels: NDArray[Any]) -> NDArray[Any]:
        classes = distinct(labels)
        if any(map(is_missing, classes.tolist())):
            row = next(row for row, label in enumerate(labels.tolist()) if is_missing(label))
            raise ValueError(f"y contains NaN or None, first at position {row}; leave out rows with no label")
        # Repeated, they do not look like ids.
        check_classification_targets(np.tile(classes, 3))
        return labels

    def _label_column(self, labels: NDArray[Any]) -> Column:
        classes = np.sort(distinct(labels))
        return Categories(Coded(np.searchsorted(classes, labels).astype(np.int64), [spell(value) for value in classes]))

    def _label_flags(self, label: Column, features: Features) -> list[str]:
        names = label.categories.names if isinstance(label, Categories) else []
        return [f"--positive={names[1]}"] if len(names) == 2 and not features.is_sparse else []

    def _groups(self, sensitive: list[Named], label: Named) -> list[Named]:
        return [*sensitive, label] if self.group_by_label else sensitive

    def _adopt(self, model: _core.Model, labels: NDArray[Any] | None) -> None:
        names = json.loads(model.description())["encoding"]["classes"]
        if labels is None:
            values = _typed(names)
        else:
            given = distinct(labels)
            positions = {spell(value).strip(): at for at, value in enumerate(given)}
            values = given[[positions[name.strip()] for name in names]]
        super()._adopt(model, labels)
        # For each of `classes_`, its position among the model's own.
        self._order = np.argsort(values)
        self.classes_: NDArray[Any] = values[self._order]


def _typed(names: list[str]) -> NDArray[Any]:
    """A file keeps its classes as text. They become truth values or integers if all are spelt so."""
    if set(names) == {"False", "True"}:
        return np.array([name == "True" for name in names])
    try:
        return np.array([int(name) for name in names] if all(str(int(name)) == name for name in names) else names)
    except ValueError:
        return np.array(names)


@dataclass(kw_only=True, eq=False, repr=False)
class RobustClassifier(Classifier):
    """A classifier that does well in its worst group, or under another robust `objective`.

    The groups are the combinations of `sensitive_features`, and without those the classes. With `group_by_label=True`
    each class counts in each group. `tune=True` lets cross-validation choose what the other parameters leave open.
    Every other parameter is the flag of `cantle train` with its name, and `None` leaves the flag out.

    After `fit` it has `classes_`, `status_`, `group_weights_`, `group_metrics_`, `tuned_` and `report_`.
    """

    __module__ = "cantle"


@dataclass(kw_only=True, eq=False, repr=False)
class FairClassifier(Classifier):
    """One deterministic classifier whose true rates in the groups of `sensitive_features` meet a bound.

    Under a `constraint`, any two groups' rates differ by at most `slack`. With `min_recall`, at least that share of
    each group's positive rows is found. With `confidence`, the bounds hold on new rows with about that probability.
    The positive class is `classes_[1]`. The other parameters and attributes are those of `RobustClassifier`, and
    `constraints_` has each bound's value.
    """

    __module__ = "cantle"

    constraint: Literal["parity", "opportunity", "odds"] | None = "parity"
    slack: float = 0.02
    min_recall: float | None = None
    confidence: float | None = None

    def _groups(self, sensitive: list[Named], label: Named) -> list[Named]:
        if self.constraint is None and self.min_recall is None:
            raise ValueError("there is no bound; set constraint or min_recall, or use RobustClassifier")
        if self.constraint is not None and not sensitive:
            raise ValueError("a constraint compares groups; pass sensitive_features to fit")
        return super()._groups(sensitive, label)

    def _adopt_report(self, report: Document) -> list[str]:
        self.constraints_: list[dict[str, Any]] = report.to_dict()["constraints"]
        return super()._adopt_report(report)

    def _label_flags(self, label: Column, features: Features) -> list[str]:
        if self.constraint is not None and isinstance(label, Categories) and len(label.categories.names) > 2:
            raise ValueError(
                "Only binary classification is supported under a constraint; set constraint=None and min_recall"
            )
        return super()._label_flags(label, features)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self.constraint is None
        return tags


@dataclass(kw_only=True, eq=False, repr=False)
class RobustRegressor(RegressorMixin, Estimator):  # type: ignore[misc]
    """A regression that does well in the worst group of `sensitive_features`, or under another robust `objective`.

    Its parameters are those of `RobustClassifier`, and `loss`.
    After `fit` it has `status_`, `group_weights_`, `group_metrics_`, `tuned_` and `report_`.
    """

    __module__ = "cantle"

    loss: Literal["squared", "huber"] = "squared"

    def predict(self, X: Any) -> Floats:
        """Each row's number, in the unit of `y`."""
        return self._scores(X)

    def _check_labels(self, labels: NDArray[Any]) -> NDArray[Any]:
        checked: Floats = check_array(labels, ensure_2d=False, dtype=np.float64, input_name="y")
        return checked

    def _label_column(self, labels: NDArray[Any]) -> Column:
        return Numbers(labels)

    def _label_flags(self, label: Column, features: Features) -> list[str]:
        if self.loss not in ("squared", "huber"):
            raise ValueError(f"loss is {self.loss!r}; choose 'squared' or 'huber'")
        return []


def load(path: FilePath) -> RobustClassifier | FairClassifier | RobustRegressor:
    """Opens a model that `save`, `cantle train --out` or Rust wrote.

    It predicts, evaluates and explains. A file does not keep the parameters or the report of its training.
    """
    try:
        model = _core.Model(Path(path).read_bytes())
    except _core.Error as error:
        raise ValueError(f"{path}: {str(error).partition(': ')[2]}") from None
    description = json.loads(model.description())
    estimator: RobustClassifier | FairClassifier | RobustRegressor
    if not description["encoding"]["classes"]:
        estimator = RobustRegressor()
    else:
        estimator = FairClassifier() if description["bounded"] else RobustClassifier()
    estimator._adopt(model, None)
    return estimator
