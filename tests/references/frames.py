"""Writes the generated tables in tests/formats/frame.*, as pandas and polars save them by default."""

from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import pandas as pd
import polars as pl

FOLDER = Path(__file__).parent.parent / "formats"
ROWS = range(24)

columns = {
    "size": [None if row == 5 else (row * 7 % 11) / 4 for row in ROWS],
    "count": [row * 5 % 9 - 3 for row in ROWS],
    "price": [Decimal(row * 37 % 101 - 50) / 100 for row in ROWS],
    "town": [[None, "Zürich", "Rome, RM"][row % 3] for row in ROWS],
    "member": [row % 5 < 2 for row in ROWS],
    "day": [date(1890, 3, 1) + timedelta(days=row * 7919 % 50000) for row in ROWS],
    "seen": [datetime(2024, 2, 28) + timedelta(minutes=row * 613 % 4000) for row in ROWS],
    "y": [["no", "yes"][row % 2] for row in ROWS],
}
frame = pd.DataFrame(columns, index=pd.Index([2**60 + 3 * row * row for row in ROWS], name="id"))
frame.to_csv(FOLDER / "frame.csv", index=False)
frame.to_parquet(FOLDER / "frame-pandas.parquet")
pl.DataFrame(columns).write_parquet(FOLDER / "frame-polars.parquet")
odd = {"ward": pd.Categorical([3, 7, 3, 7]), "tags": [[1], [], [2, 3], [4]], "y": [0, 1, 1, 0]}
pd.DataFrame(odd).to_parquet(FOLDER / "frame-nested.parquet")
