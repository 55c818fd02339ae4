"""Cantle's errors and warnings, with the command line's flags put into Python's spelling."""

import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from . import _core


class CantleWarning(UserWarning):
    """Something about the data or the model that you should act on."""

    __module__ = "cantle"


# The flags whose counterparts have other names.
_NAMES = {
    "group": "sensitive_features",
    "split-by": "groups",
    "weight": "sample_weight",
    "label": "y",
    "fair": "constraint",
    "seed": "random_state",
    "threads": "n_jobs",
    "no-intercept": "fit_intercept=False",
    "tune": "tune=True",
    "test": "evaluate()",
}
# In order, from whole remedies to single flags.
_RESPELLINGS: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (r"^(the table|data): ", ""),
    (r"^error: ", ""),
    (r"(?s)\s+(Usage:|For more information, try ).*", ""),
    (r"the following required arguments were not provided:", "another parameter needs"),
    (r"invalid digit found in string", "give a whole number, 0 or more"),
    (r"^--probability: (.*?)(; leave it out)?$", r"calibrated_proba: \1"),
    (r"\s*\n\s*", " "),
    (r"\bthe file\b", "X"),
    (r"add the label's column to --group", "set group_by_label=True"),
    (r"name (it|the column) in --(split-by|weight)", r"pass it as --\2"),
    (r"check --keep and --drop", "check --drop"),
    (r"check --label, --decimal and --missing", "check --label"),
    (r", or in a table choose another column with --label", ""),
    (r"(use|with) --loss squared", r"\1 RobustRegressor"),
    (r"'?(--[a-z0-9-]+) <[^>]*>'?", r"\1"),
    (r"--missing ''", "missing=[]"),
    (
        r"--missing[ =]'([^']+)'|--missing[ =]([^ ']+)(?= if| to|;|$)",
        lambda found: f"missing={(found[1] or found[2]).split(',')}",
    ),
    (r"--(objective|model|method|loss|date-order) (?!would|and|or|is)([a-z][a-z0-9-]*)", r"--\1='\2'"),
    (r"(--[a-z][a-z0-9-]*) (\d[\d.e-]*\d|\d)\b", r"\1=\2"),
    (r"--([a-z][a-z0-9-]*)", lambda found: _NAMES.get(found[1], found[1].replace("-", "_"))),
]


def respell(message: str) -> str:
    """The message with parameters for flags. Backticks hold the user's own text, which stays as it is."""
    parts = re.sub(r"column \d+ \((`[^`]*`)\)", r"column \1", message).split("`")
    for at in range(0, len(parts), 2):
        for pattern, replacement in _RESPELLINGS:
            parts[at] = re.sub(pattern, replacement, parts[at])
    return "`".join(parts).strip()


@contextmanager
def python_errors() -> Iterator[None]:
    """Turns the compiled part's errors into `ValueError`s in Python's spelling."""
    try:
        yield
    except _core.Error as error:
        raise ValueError(respell(str(error))) from None


def warn(messages: Iterable[str]) -> None:
    """Gives each warning at the line that called this package."""
    for message in messages:
        level = 1
        while sys._getframe(level - 1).f_globals.get("__package__") == __package__:
            level += 1
        warnings.warn(respell(message), CantleWarning, stacklevel=level)
