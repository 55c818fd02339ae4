import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def people():
    """Generated rows with every kind of column, some missing values, and a label that depends on sex."""
    random = np.random.default_rng(0)
    rows = 1200
    X = pd.DataFrame(
        {
            "age": random.normal(40, 10, rows).round(1),
            "visits": random.integers(0, 9, rows),
            "sex": random.choice(["f", "m"], rows),
            "ward": pd.Categorical(random.choice(["east", "west", "north"], rows)),
            "insured": random.random(rows) < 0.6,
            "joined": pd.Timestamp("2020-01-01") + pd.to_timedelta(random.integers(0, 900, rows), unit="D"),
        }
    )
    merit = (X["age"] - 40) / 8 + 1.2 * (X["sex"] == "m") + (X["ward"] == "east") + 0.8 * X["insured"]
    y = pd.Series(np.where(merit + random.normal(size=rows) > 1.8, "yes", "no"), name="hired")
    X.loc[::17, "age"] = np.nan
    X.loc[::29, "ward"] = None
    return X, y


@pytest.fixture
def command(tmp_path):
    """Runs the command that the wheel installs, in a folder of the test's own."""

    def run(*words):
        program = Path(sys.executable).with_name("cantle")
        return subprocess.run(
            [program, *map(str, words)], cwd=tmp_path, capture_output=True, text=True, check=True
        ).stdout

    return run


@pytest.fixture
def public():
    if "CANTLE_DATA" not in os.environ:
        pytest.skip("set CANTLE_DATA")
    return Path(os.environ["CANTLE_DATA"])
