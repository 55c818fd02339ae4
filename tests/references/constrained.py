"""Prints CVXPY's optima for the constrained problems in `tests/suite/pieces/convex.rs`, on the same generated rows."""

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray


def rows(count: int, shift: float) -> NDArray[np.float64]:
    row, column = np.arange(count)[:, None] + 1.0, np.arange(4)[None, :] + 1.0
    return np.asarray(np.sin(row * row * column * 0.37 + shift * column) + shift / column)


def report(name: str, objective: cp.Expression, *constraints: cp.Constraint) -> None:
    value = cp.Problem(cp.Minimize(objective), list(constraints)).solve(solver=cp.CLARABEL)
    print(f"{name}: {value:.8f}, multipliers {[np.round(each.dual_value, 5) for each in constraints]}")


w = cp.Variable(4)
negatives, positives = rows(300, -0.3), rows(70, 0.5)
losses, misses = cp.logistic(negatives @ w), cp.logistic(-positives @ w)
norm, mean_miss = cp.sum_squares(w) <= 0.01, cp.mean(misses) <= 0.36
level = cp.Variable()
cvar = level + cp.mean(cp.pos(losses - level)) / 0.2
# The dual of the largest mean over the simplex within (n/2) ‖u − 1/n‖² ≤ 0.5.
chi2 = level + np.sqrt(2.0 / 300) * cp.norm(cp.pos(losses - level))

report("Neyman-Pearson", cp.mean(losses), mean_miss)
report("CVaR under a mean", cvar, mean_miss)
report("CVaR under a norm", cvar + cp.mean(misses), norm)
report("chi2 under a mean", chi2, mean_miss)
report("chi2 under a norm", chi2 + cp.mean(misses), norm)
report("squared means", cp.square(cp.mean(losses[0::2])) + cp.square(cp.mean(losses[1::2])), mean_miss)
report("game", cp.mean(losses) + 0.5 * cp.sum_squares(w - 1.0), mean_miss, w <= 1.3)
