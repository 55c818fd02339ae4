"""Robust and fair classifiers and regressions, as scikit-learn estimators."""

from ._base import Reasons
from ._core import VERSION
from ._document import Document
from ._estimators import FairClassifier, RobustClassifier, RobustRegressor, load
from ._messages import CantleWarning

__version__ = VERSION
__all__ = ["CantleWarning", "Document", "FairClassifier", "Reasons", "RobustClassifier", "RobustRegressor", "load"]
