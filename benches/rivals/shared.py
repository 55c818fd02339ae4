"""What the rival implementations share: the job, the data, the projection and the timing."""

import json
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import scipy.sparse

RIDGE = 1e-4

Job = dict[str, Any]
State = TypeVar("State")


def read_job() -> Job:
    job: Job = json.loads(Path(sys.argv[1]).read_text())
    return job


def read_rows(path: str) -> tuple[Any, Any]:
    """A LIBSVM file as a CSR matrix and its labels."""
    lines = [line.split() for line in Path(path).read_text().splitlines() if line.strip()]
    pairs = [pair.split(":") for line in lines for pair in line[1:]]
    offsets = np.cumsum([0] + [len(line) - 1 for line in lines])
    rows = scipy.sparse.csr_array(([float(v) for _, v in pairs], [int(i) - 1 for i, _ in pairs], offsets))
    return rows, np.array([float(line[0]) for line in lines])


def read_signed(path: str) -> Any:
    """The rows, each times its label."""
    rows, labels = read_rows(path)
    return (scipy.sparse.diags_array(labels) @ rows).tocsr()


def project(scores: Any) -> Any:
    """The nearest point of the simplex."""
    ordered = np.sort(scores)[::-1]
    return np.maximum(scores - np.max((np.cumsum(ordered) - 1) / np.arange(1, len(scores) + 1)), 0)


def respond(means: Any, epoch: int, ball: bool) -> Any:
    """The smoothed best response to positive means, on the l1 ball or the simplex."""
    scores = np.asarray(means) * 2 * (epoch + 1) ** (1 / 3)
    return scores if ball and scores.sum() <= 1 else project(scores)


def time_epochs(
    job: Job, state: State, epoch: Callable[[State, int], State], objective: Callable[[State], float]
) -> None:
    """Prints the median time of an epoch. The first, which compiles, is left out."""
    seconds = []
    for number in range(job["epochs"]):
        began = time.perf_counter()
        state = epoch(state, number)
        seconds.append(time.perf_counter() - began)
    print(json.dumps({"seconds": statistics.median(seconds[1:]), "objective": objective(state)}))
