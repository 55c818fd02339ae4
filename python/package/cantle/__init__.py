"""Robust and fair classifiers and regressions, as scikit-learn estimators."""

from importlib import import_module
from typing import TYPE_CHECKING

from ._core import VERSION
from ._messages import CantleWarning

if TYPE_CHECKING:
    from ._base import Reasons
    from ._document import Document
    from ._estimators import FairClassifier, RobustClassifier, RobustRegressor, load

__version__ = VERSION
__all__ = ["CantleWarning", "Document", "FairClassifier", "Reasons", "RobustClassifier", "RobustRegressor", "load"]

_HOMES = {"Reasons": "._base", "Document": "._document"}


def __getattr__(name: str) -> object:
    """Imports on first use. scikit-learn takes seconds to import, and the `cantle` command does not need it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, "._estimators"), __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
