"""`fit` beside the command line, and `predict` on one row: `python python/benchmark.py DATA_FOLDER`."""

import json
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from cantle import CantleWarning, FairClassifier, RobustClassifier, RobustRegressor
from sklearn.datasets import make_classification

FITS = 5
PREDICTIONS = 1000


def seconds(job: Callable[[], Any]) -> float:
    began = time.perf_counter()
    job()
    return time.perf_counter() - began


def seconds_of_command(words: list[str]) -> float:
    """Loading and solving, without the start of the process."""
    output = subprocess.run([sys.executable, "-m", "cantle", *words, "--json"], capture_output=True, check=True).stdout
    return float(sum(json.loads(output)["seconds"].values()))


def main(folder: Path) -> None:
    warnings.simplefilter("ignore", CantleWarning)
    cases: list[tuple[str, dict[str, Any], str | int, Any, str]] = [
        ("bank.csv", {"sep": ";"}, "marital", RobustClassifier(), "--group marital"),
        ("bank.csv", {"sep": ";"}, "marital", RobustClassifier(tune=True), "--group marital --tune"),
        ("adult.data", {"header": None}, 9, RobustClassifier(), "--group 10"),
        ("adult.data", {"header": None}, 9, FairClassifier(), "--group 10 --fair parity"),
        ("hotel_rates.csv", {}, "meal", RobustRegressor(), "--group meal --loss squared"),
    ]
    for file, reading, group, model, flags in cases:
        frame = pd.read_csv(folder / file, **reading)
        fit = partial(model.fit, frame.iloc[:, :-1], frame.iloc[:, -1], sensitive_features=frame[group])
        pairs = [(seconds(fit), seconds_of_command(["train", str(folder / file), *flags.split()])) for _ in range(FITS)]
        ours, theirs = map(statistics.median, zip(*pairs, strict=True))
        print(f"{file:16}{flags:30} fit {ours:.3f} s, the command {theirs:.3f} s")

    for columns, model in [
        (20, RobustClassifier()),
        (200, RobustClassifier()),
        (20, RobustClassifier(tune=True, model="mlp")),
    ]:
        X, y = make_classification(2000, columns, random_state=0)
        predict = partial(model.fit(X, y).predict, X[:1])
        median = statistics.median(seconds(predict) for _ in range(PREDICTIONS))
        print(f"{model!r:46} predicts a row of {columns} in {1000 * median:.3f} ms")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
