"""`--fair` beside fairlearn's exponentiated gradient, at the same gap of 0.02."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from fairlearn.metrics import demographic_parity_difference, equalized_odds_difference
from fairlearn.reductions import DemographicParity, EqualizedOdds, ExponentiatedGradient
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from splits import SEEDS, groups_of, tables

SLACK = 0.02
CRITERIA = {
    "parity": (DemographicParity, demographic_parity_difference),
    "odds": (EqualizedOdds, equalized_odds_difference),
}


def encoded(train: Any, test: Any) -> list[Any]:
    """Standardised numbers and one-hot categories, fitted on the training rows."""
    train, test = train.drop(columns="y"), test.drop(columns="y")
    numbers, columns = train.select_dtypes("number"), pd.get_dummies(train).columns
    parts = []
    for part in (train, test):
        features = pd.get_dummies(part, dtype=float).reindex(columns=columns, fill_value=0.0)
        features[numbers.columns] = (part[numbers.columns] - numbers.mean()) / numbers.std()
        parts.append(features.to_numpy())
    return parts


def same_bound(criterion: str, train: Any) -> float:
    """fairlearn bounds a group's distance from the overall rate. Of two, that is the gap times the other's share.

    Under `odds` the shares are those within each label, and one bound serves both. The rival gets the looser.
    """
    parts = [train] if criterion == "parity" else [part for _, part in train.groupby("y")]
    return SLACK * max(float(part["g"].value_counts(normalize=True).max()) for part in parts)


def race(binary: str, criterion: str, train: Any, test: Any, flags: list[str]) -> list[float]:
    """For Cantle and then for fairlearn: the seconds, and the accuracy and the gap on the test rows."""
    with tempfile.TemporaryDirectory() as folder:
        train.to_csv(f"{folder}/train.csv", index=False)
        test.to_csv(f"{folder}/test.csv", index=False)
        bound = ["--label", "y", "--group", "g", "--fair", criterion, "--slack", str(SLACK)]
        command = [binary, "train", "train.csv", "--test", "test.csv", "--json", *bound, *flags]
        ours = json.loads(subprocess.run(command, capture_output=True, check=True, cwd=folder).stdout)

    moment, gap = CRITERIA[criterion]
    x, test_x = encoded(train, test)
    began = time.perf_counter()
    mixture = ExponentiatedGradient(
        LogisticRegression(max_iter=300), moment(difference_bound=same_bound(criterion, train))
    )
    mixture.fit(x, train["y"], sensitive_features=train["g"])
    seconds = time.perf_counter() - began
    calls = mixture.predict(test_x, random_state=0)
    theirs = [seconds, (calls == test["y"]).mean(), gap(test["y"], calls, sensitive_features=test["g"])]
    return [ours["seconds"]["solve"], ours["test"]["accuracy"], ours["test"]["gaps"][criterion], *theirs]


def adult(path: Path, skipped: int) -> Any:
    table = pd.read_csv(path, header=None, skipinitialspace=True, skiprows=skipped).add_prefix("c")
    return table.assign(c14=table["c14"].str.startswith(">").astype(int)).rename(columns={"c9": "g", "c14": "y"})


def main(binary: str, data: str) -> None:
    folder, binary = Path(data), str(Path(binary).resolve())
    law = tables(folder)["law"]
    law_splits = [
        train_test_split(law, test_size=0.3, stratify=groups_of(law), random_state=seed) for seed in range(SEEDS)
    ]
    cases: list[tuple[str, list[Any], list[str]]] = [
        ("Adult by sex", [(adult(folder / "adult.data", 0), adult(folder / "adult.test", 1))], []),
        ("law school by race, tuned", law_splits, ["--tune"]),
    ]
    print(f"{'':36}Cantle's seconds, test accuracy and gap; then fairlearn's")
    for name, splits, flags in cases:
        for criterion in CRITERIA:
            means = np.mean([race(binary, criterion, train, test, flags) for train, test in splits], axis=0)
            print(f"{name:28}{criterion:8}" + "".join(f"{figure:9.4f}" for figure in means), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
