"""Cantle's `--tune` beside its rivals: the worst group's accuracy on unseen rows. Every rival weighs groups alike."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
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

# The rules of `--tune` were developed with the first four in view.
TABLES = ("adult", "bank", "credit", "wine", "law", "heart", "jobs")
FOLDS = 5
# The width, in units of the score, over which a row counts as partly right.
SMOOTHING = 0.25


class Split:
    """Standardised numbers and one-hot categories, fitted on the training rows."""

    def __init__(self, train_file: Path, test_file: Path) -> None:
        train, test = pd.read_csv(train_file), pd.read_csv(test_file)
        self.classes = np.unique(train["y"])
        self.y, self.test_y = (np.searchsorted(self.classes, part["y"].to_numpy()) for part in (train, test))
        self.groups, self.test_groups = (np.asarray(groups_of(part)) for part in (train, test))
        self.values, self.test_values = (np.asarray(part.get("g", [""] * len(part))) for part in (train, test))
        numbers = train.drop(columns="y").select_dtypes("number")
        features = pd.get_dummies(train.drop(columns="y"), dummy_na=True, dtype=float)
        test_features = pd.get_dummies(test.drop(columns="y"), dummy_na=True, dtype=float)
        test_features = test_features.reindex(columns=features.columns, fill_value=0.0)
        for part in (features, test_features):
            part[numbers.columns] = (part[numbers.columns] - numbers.mean()) / numbers.std()
        self.x, self.test_x = features.fillna(0.0).to_numpy(), test_features.fillna(0.0).to_numpy()
        names, self.ids, sizes = np.unique(self.groups, return_inverse=True, return_counts=True)
        self.weights = len(self.y) / (len(names) * sizes[self.ids])

    def folds(self) -> list[Any]:
        return list(StratifiedKFold(FOLDS, shuffle=True, random_state=0).split(self.x, self.ids))

    def holdout(self) -> Any:
        return train_test_split(np.arange(len(self.y)), test_size=0.2, stratify=self.ids, random_state=0)

    def worst_group(self, test_scores: Any) -> float:
        right = (test_scores > 0 if test_scores.ndim == 1 else test_scores.argmax(axis=1)) == self.test_y
        return float(min(right[self.test_groups == group].mean() for group in set(self.test_groups)))


def logistic_fit(split: Split) -> Callable[[Any], Any]:
    """A function that fits some rows, with the ridge that cross-validation chose."""

    def fit(strength: float, rows: Any) -> Any:
        return LogisticRegression(C=strength, max_iter=500).fit(split.x[rows], split.y[rows], split.weights[rows])

    def loss(strength: float, train: Any, held: Any) -> float:
        probabilities = fit(strength, train).predict_proba(split.x[held])
        return float(log_loss(split.y[held], probabilities, sample_weight=split.weights[held]))

    best = min((1e-3, 1e-2, 1e-1, 1.0, 10.0), key=lambda c: sum(loss(c, *fold) for fold in split.folds()))
    return lambda rows: fit(best, rows)


def logistic(split: Split) -> Any:
    return logistic_fit(split)(slice(None)).decision_function(split.test_x)


def boosted(split: Split, train: Any, held: Any) -> Any:
    def rows(which: Any) -> Any:
        return lightgbm.Dataset(split.x[which], split.y[which], weight=split.weights[which])

    settings: dict[str, Any] = {"objective": "binary", "learning_rate": 0.05, "verbose": -1, "deterministic": True}
    if len(split.classes) > 2:
        settings |= {"objective": "multiclass", "num_class": len(split.classes)}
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


def even_class_offsets(scores: Any, labels: Any) -> Any:
    """Offsets under which all classes' smoothed recalls are about equal."""
    offsets = np.zeros(scores.shape[1])
    for _ in range(500):
        shifted = (scores + offsets) / SMOOTHING
        shares = np.exp(shifted - shifted.max(axis=1, keepdims=True))
        shares /= shares.sum(axis=1, keepdims=True)
        recalls = np.array([shares[labels == label, label].mean() for label in range(len(offsets))])
        offsets -= 0.5 * (recalls - recalls.mean())
    return offsets


def with_thresholds(split: Split, fit: Callable[[Any, Any], Callable[[Any], Any]]) -> Any:
    """The mean score of the folds' models, with a threshold for each group from their out-of-fold scores."""
    folds = [(held, fit(train, held)) for train, held in split.folds()]
    scores = np.mean([score(split.test_x) for _, score in folds], axis=0)
    out_of_fold = np.zeros((len(split.y), *scores.shape[1:]))
    for held, score in folds:
        out_of_fold[held] = score(split.x[held])
    even = even_offset if scores.ndim == 1 else even_class_offsets
    for value in set(split.values):
        own = split.values == value
        scores[split.test_values == value] += even(out_of_fold[own], split.y[own])
    return scores


def lightgbm_with_thresholds(split: Split) -> Any:
    return with_thresholds(split, lambda train, held: partial(boosted(split, train, held).predict, raw_score=True))


def logistic_with_thresholds(split: Split) -> Any:
    fit = logistic_fit(split)
    return with_thresholds(split, lambda train, _: fit(train).decision_function)


def group_dro(split: Split) -> Any:
    """64 units under exponentiated group weights, stopped on the worst group's loss in a holdout. Two classes only."""
    if len(split.classes) > 2:
        return None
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
        test_scores = scores(split)
        return np.nan if test_scores is None else split.worst_group(test_scores)

    return run


def cantle(binary: str, *flags: str) -> Entrant:
    def run(train: Path, test: Path) -> float:
        groups = "y" if train.name.startswith(("wine", "jobs")) else "g,y"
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
        "rival: logistic with thresholds": rival(logistic_with_thresholds),
    }
    tables = [table for table in TABLES if table in wanted] or list(TABLES)
    wanted = tuple(name for name in wanted if name not in TABLES)
    print(f"the worst group's test accuracy, the mean of {SEEDS} splits, and the seconds that one takes")
    print(f"{'':34}" + "".join(f"{table:>16}" for table in tables) + "    mean")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_splits(Path(data), folder)
        for title, run in entrants.items():
            if wanted and not title.startswith(wanted):
                continue
            line, means = f"{title:34}", []
            for table in tables:
                began = time.perf_counter()
                files = [[folder / f"{table}-{seed}-{part}.csv" for part in ("train", "test")] for seed in range(SEEDS)]
                means.append(np.mean([run(*pair) for pair in files]))
                line += f"{means[-1]:8.3f}{(time.perf_counter() - began) / SEEDS:6.1f} s"
            print(f"{line}{np.mean(means):8.3f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
