"""Cantle's `--tune` beside its rivals: the worst group's accuracy on unseen rows. Every rival weighs groups alike."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
import torch
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import StratifiedKFold, train_test_split
from splits import SEEDS, groups_of, write_splits

TABLES = ("adult", "bank", "credit", "wine")
FOLDS = 5
# The width, in units of the score, over which a row counts as partly right.
SMOOTHING = 0.25


class Split:
    """Standardised numbers and one-hot categories, fitted on the training rows."""

    def __init__(self, train_file: Path, test_file: Path) -> None:
        train, test = pd.read_csv(train_file), pd.read_csv(test_file)
        positive = max(train["y"])
        self.y, self.test_y = (np.asarray(part["y"] == positive, dtype=int) for part in (train, test))
        self.groups, self.test_groups = (np.asarray(groups_of(part)) for part in (train, test))
        self.values, self.test_values = (np.asarray(part.get("g", [""] * len(part))) for part in (train, test))
        numbers = train.drop(columns="y").select_dtypes("number")
        features = pd.get_dummies(train.drop(columns="y"), dummy_na=True, dtype=float)
        test_features = pd.get_dummies(test.drop(columns="y"), dummy_na=True, dtype=float)
        test_features = test_features.reindex(columns=features.columns, fill_value=0.0)
        for part in (features, test_features):
            part[numbers.columns] = (part[numbers.columns] - numbers.mean()) / numbers.std()
        self.x, self.test_x = features.to_numpy(), test_features.to_numpy()
        names, self.ids, sizes = np.unique(self.groups, return_inverse=True, return_counts=True)
        self.weights = len(self.y) / (len(names) * sizes[self.ids])

    def folds(self) -> list[Any]:
        return list(StratifiedKFold(FOLDS, shuffle=True, random_state=0).split(self.x, self.ids))

    def holdout(self) -> Any:
        return train_test_split(np.arange(len(self.y)), test_size=0.2, stratify=self.ids, random_state=0)

    def worst_group(self, test_scores: Any) -> float:
        right = (test_scores > 0) == self.test_y
        return float(min(right[self.test_groups == group].mean() for group in set(self.test_groups)))


def logistic(split: Split) -> Any:
    def fit(strength: float, rows: Any) -> Any:
        return LogisticRegression(C=strength, max_iter=500).fit(split.x[rows], split.y[rows], split.weights[rows])

    def loss(strength: float, train: Any, held: Any) -> float:
        probabilities = fit(strength, train).predict_proba(split.x[held])
        return float(log_loss(split.y[held], probabilities, sample_weight=split.weights[held]))

    best = min((1e-3, 1e-2, 1e-1, 1.0, 10.0), key=lambda c: sum(loss(c, *fold) for fold in split.folds()))
    return fit(best, slice(None)).decision_function(split.test_x)


def boosted(split: Split, train: Any, held: Any) -> Any:
    def rows(which: Any) -> Any:
        return lightgbm.Dataset(split.x[which], split.y[which], weight=split.weights[which])

    settings = {"objective": "binary", "learning_rate": 0.05, "verbose": -1, "deterministic": True}
    stop = lightgbm.early_stopping(30, verbose=False)
    return lightgbm.train(settings, rows(train), 1000, valid_sets=[rows(held)], callbacks=[stop])


def lightgbm_stopped(split: Split) -> Any:
    return boosted(split, *split.holdout()).predict(split.test_x, raw_score=True)


def even_offset(scores: Any, labels: Any) -> float:
    """The offset at which both labels' smoothed accuracies are equal."""
    offsets = np.linspace(-4, 4, 801)
    positive = 0.5 + 0.5 * np.tanh((scores[None, :] + offsets[:, None]) / (2 * SMOOTHING))
    gaps = positive[:, labels == 1].mean(axis=1) - (1 - positive[:, labels == 0]).mean(axis=1)
    return float(offsets[np.abs(gaps).argmin()])


def lightgbm_with_thresholds(split: Split) -> Any:
    out_of_fold, scores = np.zeros(len(split.y)), np.zeros(len(split.test_y))
    for train, held in split.folds():
        model = boosted(split, train, held)
        out_of_fold[held] = model.predict(split.x[held], raw_score=True)
        scores += model.predict(split.test_x, raw_score=True) / FOLDS
    for value in set(split.values):
        own = split.values == value
        scores[split.test_values == value] += even_offset(out_of_fold[own], split.y[own])
    return scores


def group_dro(split: Split) -> Any:
    """64 units under exponentiated group weights, stopped on the worst group's loss in a holdout."""
    torch.manual_seed(0)
    train, held = (torch.tensor(rows) for rows in split.holdout())
    x, y = torch.tensor(split.x).float(), torch.tensor(split.y).float()
    members = torch.nn.functional.one_hot(torch.tensor(split.ids)).float()
    network = torch.nn.Sequential(torch.nn.Linear(x.shape[1], 64), torch.nn.ReLU(), torch.nn.Linear(64, 1))
    optimizer = torch.optim.Adam(network.parameters(), 1e-3, weight_decay=1e-4, fused=True)

    def group_losses(rows: Any) -> Any:
        losses = torch.nn.functional.binary_cross_entropy_with_logits(network(x[rows])[:, 0], y[rows], reduction="none")
        return losses @ members[rows] / members[rows].sum(dim=0).clamp(min=1)

    logits, least, best, idle = torch.zeros(members.shape[1]), float("inf"), None, 0
    while idle < 10:
        for rows in train[torch.randperm(len(train))].split(128):
            losses = group_losses(rows)
            logits += 0.01 * losses.detach()
            optimizer.zero_grad()
            (losses @ logits.softmax(0)).backward()
            optimizer.step()
        with torch.no_grad():
            worst, idle = float(group_losses(held).max()), idle + 1
            if worst < least:
                least, best, idle = worst, network(torch.tensor(split.test_x).float())[:, 0].numpy(), 0
    return best


Entrant = Callable[[Path, Path], float]


def rival(scores: Callable[[Split], Any]) -> Entrant:
    def run(train: Path, test: Path) -> float:
        split = Split(train, test)
        return split.worst_group(scores(split))

    return run


def cantle(binary: str, *flags: str) -> Entrant:
    def run(train: Path, test: Path) -> float:
        groups = "y" if train.name.startswith("wine") else "g,y"
        command = [binary, "train", str(train), "--label", "y", "--group", groups, "--test", str(test), "--json"]
        output = subprocess.run([*command, *flags], capture_output=True, check=True).stdout
        return float(json.loads(output)["test"]["worst_group_accuracy"])

    return run


def main(binary: str, data: str, *wanted: str) -> None:
    entrants = {
        "cantle --tune": cantle(binary, "--tune"),
        "cantle --tune --model linear": cantle(binary, "--tune", "--model", "linear"),
        "cantle --tune --model mlp": cantle(binary, "--tune", "--model", "mlp"),
        "cantle": cantle(binary),
        "rival: logistic regression": rival(logistic),
        "rival: LightGBM": rival(lightgbm_stopped),
        "rival: group DRO": rival(group_dro),
        "rival: LightGBM with thresholds": rival(lightgbm_with_thresholds),
    }
    print(f"the worst group's test accuracy, the mean of {SEEDS} splits, and the seconds that one takes")
    print(f"{'':34}" + "".join(f"{table:>16}" for table in TABLES) + "    mean")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_splits(Path(data), folder)
        for title, run in entrants.items():
            if wanted and not title.startswith(wanted):
                continue
            line, means = f"{title:34}", []
            for table in TABLES:
                began = time.perf_counter()
                files = [[folder / f"{table}-{seed}-{part}.csv" for part in ("train", "test")] for seed in range(SEEDS)]
                means.append(np.mean([run(*pair) for pair in files]))
                line += f"{means[-1]:8.3f}{(time.perf_counter() - began) / SEEDS:6.1f} s"
            print(f"{line}{np.mean(means):8.3f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
