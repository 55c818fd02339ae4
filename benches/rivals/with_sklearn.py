"""scikit-learn's logistic regression, timed to the first iteration that reaches a target of the `average` objective."""

import json
import statistics
import time
import warnings
from typing import Any

import numpy as np
import scipy.sparse
from scipy.special import logsumexp
from shared import RIDGE, Job, read_job
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

MOST_ITERATIONS = 1024
# A longer fit is timed once for each number of threads.
LONG_SECONDS = 5
# LIBLINEAR penalises the intercept, as the weight of a constant feature. A larger constant makes that matter less.
INTERCEPT_SCALINGS = (10.0, 3.0, 1.0, 30.0, 100.0)


def objective(model: Any, rows: Any, classes: Any) -> float:
    scores = model.decision_function(rows)
    if scores.ndim == 1:
        scores = np.stack([np.zeros_like(scores), scores], axis=1)
    losses = logsumexp(scores, axis=1) - scores[np.arange(len(classes)), classes]
    return float(losses.mean() + RIDGE / 2 * np.sum(model.coef_**2))


def race(job: Job, rows: Any, classes: Any, settings: dict[str, Any], to_beat: float) -> dict[str, float] | None:
    """The time of the fewest iterations that reach the target, unless they are far slower than the time to beat."""

    def fit(iterations: int) -> dict[str, float]:
        model = LogisticRegression(
            C=1 / (RIDGE * len(classes)), tol=1e-12, max_iter=iterations, random_state=0, **settings
        )
        began = time.perf_counter()
        model.fit(rows, classes)
        return {"seconds": time.perf_counter() - began, "objective": objective(model, rows, classes)}

    too_few, enough = 0, 4
    while (run := fit(enough))["objective"] > job["target"]:
        too_few, enough = enough, 2 * enough
        if enough > MOST_ITERATIONS or run["seconds"] > 2 * to_beat:
            return None
    while enough - too_few > max(1, enough // 32):
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if fit(middle)["objective"] <= job["target"] else (middle, enough)
    runs = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            fits = [fit(enough) for _ in range(job["repeats"] if run["seconds"] < LONG_SECONDS else 1)]
        runs.append({**fits[0], "seconds": statistics.median(fit["seconds"] for fit in fits)})
    return min(runs, key=lambda run: run["seconds"])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    job = read_job()
    rows = scipy.sparse.csr_matrix((job["values"], job["indices"], job["offsets"]))
    choices: dict[str, list[dict[str, Any]]] = {
        "lbfgs": [{}],
        "liblinear": [{"intercept_scaling": c, "dual": dual} for c in INTERCEPT_SCALINGS for dual in (False, True)],
    }
    classes = np.array(job["classes"])
    best: dict[str, float] | None = None
    with threadpool_limits(1):
        for settings in choices[job["solver"]]:
            to_beat = best["seconds"] if best else job["most_seconds"]
            run = race(job, rows, classes, {"solver": job["solver"], **settings}, to_beat)
            best = run if run and run["seconds"] < to_beat else best
    print(json.dumps(best))
