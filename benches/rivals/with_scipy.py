"""The paper's model in SciPy, with derivatives written by hand, timed until its objective meets a target."""

import json
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize
from shared import RIDGE, project, read_job, read_signed


class Reached(Exception):
    """Carries the first objective that meets the target."""


class Model:
    def __init__(self, rows: Any, target: float) -> None:
        self.rows, self.columns, self.target = rows, rows.T.tocsr(), target
        self.at: Any = None

    def evaluate(self, w: Any) -> tuple[Any, Any]:
        """The four mean losses, and their slopes at each row's margin. The last point is remembered."""
        if not np.array_equal(w, self.at):
            e = np.exp(np.minimum(-(self.rows @ w), 300))
            miss, logistic, squared = e / (1 + e), np.log1p(e), e * e
            first = 2 * squared / (1 + squared)
            losses = [first, logistic - np.log1p(e / np.e), miss * miss, logistic]
            self.at, self.means = w.copy(), np.array([loss.mean() for loss in losses])
            self.slopes = np.stack([first * (first - 2), e / (np.e + e) - miss, 2 * losses[2] * (miss - 1), -miss])
            objective = self.means.max() + RIDGE / 2 * w @ w
            if objective <= self.target:
                raise Reached(objective)
        return self.means, self.slopes

    def pull_back(self, slopes: Any) -> Any:
        return self.columns @ slopes.T / self.rows.shape[0]


def slsqp(model: Model) -> None:
    """Minimises t plus the ridge, with each mean loss at most t."""
    constraint = {
        "type": "ineq",
        "fun": lambda x: x[-1] - model.evaluate(x[:-1])[0],
        "jac": lambda x: np.column_stack([-model.pull_back(model.evaluate(x[:-1])[1]).T, np.ones(4)]),
    }
    minimize(
        lambda x: (x[-1] + RIDGE / 2 * x[:-1] @ x[:-1], np.append(RIDGE * x[:-1], 1)),
        np.append(np.zeros(model.rows.shape[1]), 1),
        jac=True,
        method="SLSQP",
        constraints=constraint,
        options={"maxiter": 5000, "ftol": 1e-14},
    )


def multipliers(model: Model, gamma: float = 0.03, iterations: int = 30) -> None:
    """Rounds of L-BFGS on the smoothed maximum, whose centre moves to the last response."""
    w, centre = np.zeros(model.rows.shape[1]), np.full(4, 0.25)

    def smoothed(w: Any) -> tuple[float, Any]:
        means, slopes = model.evaluate(w)
        u = project(centre + means / gamma)
        value = means @ u - gamma / 2 * np.sum((u - centre) ** 2) + RIDGE / 2 * w @ w
        return value, model.pull_back(u @ slopes) + RIDGE * w

    for _ in range(200):
        options = {"maxiter": iterations, "maxcor": 30, "ftol": 0, "gtol": 1e-9}
        w = minimize(smoothed, w, jac=True, method="L-BFGS-B", options=options).x
        centre, gamma = project(centre + model.evaluate(w)[0] / gamma), max(gamma / 3, 1e-3)


def timed(method: Callable[[Model], None], model: Model) -> tuple[float, float]:
    began = time.perf_counter()
    try:
        method(model)
    except Reached as reached:
        return time.perf_counter() - began, reached.args[0]
    raise SystemExit("SciPy missed the target")


if __name__ == "__main__":
    job = read_job()
    rows = read_signed(job["path"])
    runs = [timed(slsqp if job["task"] == "slsqp" else multipliers, Model(rows, job["target"])) for _ in range(5)]
    seconds, objective = statistics.median_low(runs)
    print(json.dumps({"seconds": seconds, "objective": objective}))
