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

Settings = dict[str, Any]
Run = dict[str, Any]


def objective(model: Any, rows: Any, classes: Any) -> float:
    scores = model.decision_function(rows)
    if scores.ndim == 1:
        scores = np.stack([np.zeros_like(scores), scores], axis=1)
    losses = logsumexp(scores, axis=1) - scores[np.arange(len(classes)), classes]
    return float(losses.mean() + RIDGE / 2 * np.sum(model.coef_**2))


def fit(rows: Any, classes: Any, settings: Settings) -> dict[str, float]:
    model = LogisticRegression(C=1 / (RIDGE * len(classes)), tol=1e-12, random_state=0, **settings)
    began = time.perf_counter()
    model.fit(rows, classes)
    return {"seconds": time.perf_counter() - began, "objective": objective(model, rows, classes)}


def timed(job: Job, rows: Any, classes: Any, settings: Settings) -> Run:
    """The median time of these settings, on the better number of threads."""
    runs: list[Run] = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            fits = [fit(rows, classes, settings)]
            if fits[0]["seconds"] < LONG_SECONDS:
                fits += [fit(rows, classes, settings) for _ in range(job["repeats"] - 1)]
        runs.append({**fits[0], "seconds": statistics.median(fit["seconds"] for fit in fits), "settings": settings})
    return min(runs, key=lambda run: run["seconds"])


def race(job: Job, rows: Any, classes: Any, settings: Settings, to_beat: float) -> Run | None:
    """The time of the fewest iterations that reach the target, unless they are far slower than the time to beat."""

    def fit_for(iterations: int) -> dict[str, float]:
        return fit(rows, classes, {**settings, "max_iter": iterations})

    too_few, enough = 0, 4
    while (run := fit_for(enough))["objective"] > job["target"]:
        too_few, enough = enough, 2 * enough
        if enough > MOST_ITERATIONS or run["seconds"] > 2 * to_beat:
            return None
    while enough - too_few > max(1, enough // 32):
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if fit_for(middle)["objective"] <= job["target"] else (middle, enough)
    return timed(job, rows, classes, {**settings, "max_iter": enough})


def best_run(job: Job, rows: Any, classes: Any) -> Run | None:
    choices: dict[str, list[Settings]] = {
        "lbfgs": [{}],
        "liblinear": [{"intercept_scaling": c, "dual": dual} for c in INTERCEPT_SCALINGS for dual in (False, True)],
    }
    best: Run | None = None
    with threadpool_limits(1):
        for settings in choices[job["solver"]]:
            to_beat = best["seconds"] if best else job["most_seconds"]
            run = race(job, rows, classes, {"solver": job["solver"], **settings}, to_beat)
            best = run if run and run["seconds"] < to_beat else best
    return best


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    job = read_job()
    rows = scipy.sparse.csr_matrix((job["values"], job["indices"], job["offsets"]))
    classes = np.array(job["classes"])
    # A job with settings repeats what an earlier search found.
    settings = job.get("settings")
    print(json.dumps(timed(job, rows, classes, settings) if settings else best_run(job, rows, classes)))
