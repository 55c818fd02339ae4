"""Which columns a trained model reads, and how a later `X` is matched to them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ._core import Rows
from ._inputs import Features, Labelled, Named, Table, labelled, numbered


@dataclass(frozen=True)
class Layout:
    """What a model's file says of its columns."""

    width: int
    # The names of the columns of `X`; none for sparse rows.
    columns: list[str] | None = None
    # Those that are features.
    used: frozenset[str] = frozenset()
    label: str = "y"
    # The label's position, if the model's columns are known only by theirs.
    label_position: int | None = None
    groups: tuple[str, ...] = ()
    # The column of weights in training.
    weight: str | None = None

    @classmethod
    def of(cls, source: dict[str, Any]) -> "Layout":
        """From the `input` of a stored encoding."""
        if source["format"] != "table":
            return cls(source["features"])
        stored, label = source["columns"], source["label"]
        used = [feature["column"] for feature in source["features"]]
        weight_at = source.get("weight")
        if not any(stored):
            columns = numbered(len(stored) - 1)
            weight = None if weight_at is None else columns[weight_at - (weight_at > label)]
            return cls(len(columns), columns, frozenset(columns), label_position=label, weight=weight)
        # What came beside `X` stands after the label.
        own = [at for at in range(max(label, *used) + 1) if at != label]
        groups = tuple(stored[at] for at in (source["groups"] or {}).get("columns", []))
        weight = None if weight_at is None else stored[weight_at]
        features = frozenset(stored[at] for at in used)
        return cls(len(own), [stored[at] for at in own], features, stored[label], None, groups, weight)

    @cached_property
    def has_names(self) -> bool:
        return self.columns is not None and self.columns != numbered(self.width)

    def rows(self, X: Features, estimator: str) -> Rows:
        """The rows to predict."""
        names = self._names(X, estimator)
        if self.columns is None:
            return X.matrix()
        if X.is_numeric_array:
            return Rows.of_array(names, X.values)
        wanted = self._positions(names, self.used)
        return Rows.of_columns([names[at] for at in wanted], X.columns(names, wanted))

    def labelled(
        self, X: Features, label: Named, groups: list[Named], weights: Named | None, estimator: str
    ) -> Labelled:
        """The rows to evaluate on, by the given groups or else by those of training."""
        names = self._names(X, estimator)
        if self.columns is None:
            return labelled(X.as_sparse(), label, groups, [], weights)
        read = self.used.union(self.groups, filter(None, [self.weight]))
        wanted = [at for at in self._positions(names, read) if names[at] != self.label]
        table = Table([names[at] for at in wanted], X.columns(names, wanted))
        position = len(wanted) if self.label_position is None else self.label_position
        table.names.insert(position, self.label)
        table.columns.insert(position, label.column)
        chosen = [table.place(part, "sensitive_features", by_values=True) for part in groups]
        if not chosen and not set(self.groups) <= set(table.names):
            raise ValueError(f"the model's groups are {list(self.groups)}, which X lacks; give sensitive_features")
        weight = None if weights is None else self._put_weights(table, weights)
        return Labelled(Rows.of_columns(table.names, table.columns), groups=chosen, weight=weight)

    def _put_weights(self, table: Table, weights: Named) -> str:
        """They take the place of the weights' column of training, which is where the model looks. Gives their name."""
        if self.weight is None or self.weight not in table.names:
            return table.add(self.weight or "sample_weight", weights.column)
        table.columns[table.names.index(self.weight)] = weights.column
        return self.weight

    def _names(self, X: Features, estimator: str) -> list[str]:
        """A frame's columns are matched by name if the model's have names, and all others by position."""
        if X.names is not None and self.has_names:
            return X.names
        if X.names is not None and set(X.names) == set(map(str, range(self.width))):
            return [f"x{name}" for name in X.names]
        if X.width != self.width:
            raise ValueError(f"X has {X.width} features, but {estimator} is expecting {self.width} features as input.")
        return self.columns or []

    def _positions(self, names: list[str], wanted: frozenset[str]) -> list[int]:
        """Other columns may be of any type. If a feature is not there as it is spelt, the library looks among all."""
        is_all_there = self.used <= set(names)
        return [at for at, name in enumerate(names) if name in wanted or not is_all_there]
