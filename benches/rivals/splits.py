"""The tables of the benchmark on unseen rows, cut into the same splits for Cantle and its rivals."""

from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.model_selection import train_test_split

SEEDS = 5


def tables(folder: Path) -> dict[str, Any]:
    """Each table with its label in `y`, and but for wine and jobs its group column in `g`."""
    adult = pd.read_csv(folder / "adult.data", header=None, skipinitialspace=True, na_values="?").add_prefix("c")
    bank = pd.read_csv(folder / "bank.csv", sep=";")
    credit = pd.read_csv(folder / "credit_default.csv", skiprows=1).drop(columns="ID")
    credit["SEX"] = credit["SEX"].map({1: "male", 2: "female"})
    wine = pd.read_csv(folder / "wine_white.csv", sep=";")
    wine["quality"] = (wine["quality"] >= 7).astype(int)
    law = pd.read_csv(folder / "law_school.csv")
    heart = pd.read_csv(folder / "heart_sites.csv", dtype={"fbs": str, "exang": str})
    jobs = pd.read_csv(folder / "hpc_jobs.csv")
    return {
        "adult": adult.rename(columns={"c9": "g", "c14": "y"}),
        "bank": bank.rename(columns={"marital": "g"}),
        "credit": credit.rename(columns={"SEX": "g", credit.columns[-1]: "y"}),
        "wine": wine.rename(columns={"quality": "y"}),
        "law": law.rename(columns={"race": "g", "pass_bar": "y"}),
        "heart": heart.rename(columns={"gender": "g", "disease": "y"}),
        "jobs": jobs.rename(columns={"class": "y"}),
    }


def groups_of(table: Any) -> Any:
    return table["y"].astype(str) + ("," + table["g"] if "g" in table else "")


def write_splits(data: Path, out: Path) -> None:
    """Writes 70/30 splits, stratified by group, as NAME-SEED-train.csv and NAME-SEED-test.csv."""
    for name, table in tables(data).items():
        for seed in range(SEEDS):
            parts = train_test_split(table, test_size=0.3, stratify=groups_of(table), random_state=seed)
            for part, rows in zip(("train", "test"), parts, strict=True):
                rows.to_csv(out / f"{name}-{seed}-{part}.csv", index=False)
