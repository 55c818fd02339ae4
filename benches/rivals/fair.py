"""`--fair` beside fairlearn's exponentiated gradient, on Adult by sex with a gap of 0.02."""

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import pandas as pd
from fairlearn.reductions import DemographicParity, EqualizedOdds, ExponentiatedGradient
from sklearn.linear_model import LogisticRegression

SLACK = 0.02


def load(folder: Path) -> list[tuple[Any, Any, Any]]:
    """The training and the test file, each as features, labels and sex."""
    train = pd.read_csv(folder / "adult.data", header=None, skipinitialspace=True)
    test = pd.read_csv(folder / "adult.test", header=None, skipinitialspace=True, skiprows=1)
    numbers = train.select_dtypes("number")
    columns = pd.get_dummies(train.drop(columns=14)).columns
    parts = []
    for part in (train, test):
        features = pd.get_dummies(part.drop(columns=14), dtype=float).reindex(columns=columns, fill_value=0.0)
        features[numbers.columns] = (part[numbers.columns] - numbers.mean()) / numbers.std()
        parts.append((features.to_numpy(), part[14].str.startswith(">").astype(int).to_numpy(), part[9].to_numpy()))
    return parts


def main(binary: str, data: str) -> None:
    (x, y, sex), (test_x, test_y, _) = load(Path(data))
    # fairlearn bounds each group's distance from the overall rate, which is the gap times the other's share.
    bound = SLACK * max((sex == "Male").mean(), (sex == "Female").mean())
    for name, moment in (("parity", DemographicParity), ("odds", EqualizedOdds)):
        files = [f"{data}/adult.data", "--test", f"{data}/adult.test"]
        command = [binary, "train", *files, "--group", "10", "--fair", name, "--slack", str(SLACK), "--json"]
        ours = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        seconds = ours["seconds"]["solve"]
        print(f"{name:8}Cantle   {seconds:7.2f} s, test accuracy {ours['test']['accuracy']:.4f}")

        began = time.perf_counter()
        mixture = ExponentiatedGradient(LogisticRegression(max_iter=300), moment(difference_bound=bound))
        mixture.fit(x, y, sensitive_features=sex)
        theirs = time.perf_counter() - began
        accuracy = (mixture.predict(test_x, random_state=0) == test_y).mean()
        print(f"{name:8}fairlearn{theirs:7.2f} s, test accuracy {accuracy:.4f}; {theirs / seconds:.1f} times Cantle's")


if __name__ == "__main__":
    main(*sys.argv[1:])
