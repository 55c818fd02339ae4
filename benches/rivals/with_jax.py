"""The frozen shuffling method in JAX: jit, scan and f64, with blocks padded to one size."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from shared import RIDGE, Job, read_job, read_rows, read_signed, respond, time_epochs

jax.config.update("jax_enable_x64", True)


def in_blocks(values: Any, batch: int) -> Any:
    padded = np.pad(values, [(0, -len(values) % batch)] + [(0, 0)] * (values.ndim - 1))
    return jnp.asarray(padded.reshape(-1, batch, *values.shape[1:]))


def four_losses(margin: Any) -> Any:
    logistic = jax.nn.softplus(-margin)
    shifted = logistic - jax.nn.softplus(-margin - 1)
    return jnp.stack([1 - jnp.tanh(margin), shifted, jax.nn.sigmoid(-margin) ** 2, logistic])


def linear(job: Job) -> None:
    rows, batch, step = read_signed(job["path"]), job["batch"], job["step"]
    n, features = rows.shape
    parts = [rows[first : first + batch].tocoo() for first in range(0, n, batch)]
    most = max(part.nnz for part in parts)

    def stacked(field: str, filler: int) -> Any:
        padded = [np.pad(getattr(part, field), (0, most - part.nnz), constant_values=filler) for part in parts]
        return jnp.asarray(np.stack(padded))

    blocks = (stacked("row", batch - 1), stacked("col", 0), stacked("data", 0), in_blocks(np.ones(n), batch))
    whole = rows.tocoo()
    entries = (jnp.asarray(whole.row), jnp.asarray(whole.col), jnp.asarray(whole.data))

    @jax.jit
    def means(w: Any, row: Any, column: Any, value: Any) -> Any:
        return four_losses(jax.ops.segment_sum(value * w[column], row, n, indices_are_sorted=True)).mean(axis=1)

    @jax.jit
    def walk(w: Any, u: Any, blocks: Any) -> Any:
        def move(w: Any, block: Any) -> tuple[Any, None]:
            row, column, value, present = block
            margin = jax.ops.segment_sum(value * w[column], row, batch, indices_are_sorted=True)
            slope = jax.grad(lambda margin: u @ four_losses(margin) @ present)(margin)
            return w.at[column].add(-step / n * slope[row] * value), None

        return jax.lax.scan(move, w, blocks)[0] / (1 + step * RIDGE)

    time_epochs(
        job,
        jnp.zeros(features),
        lambda w, epoch: walk(w, respond(means(w, *entries), epoch, ball=True), blocks).block_until_ready(),
        lambda w: float(means(w, *entries).max() + RIDGE / 2 * w @ w),
    )


def dense(job: Job) -> None:
    """The same with dense rows, which is faster at some block sizes."""
    rows, batch, step = read_signed(job["path"]).toarray(), job["batch"], job["step"]
    n, features = rows.shape
    whole, blocks = jnp.asarray(rows), (in_blocks(rows, batch), in_blocks(np.ones(n), batch))

    @jax.jit
    def means(w: Any, whole: Any) -> Any:
        return four_losses(whole @ w).mean(axis=1)

    @jax.jit
    def walk(w: Any, u: Any, blocks: Any) -> Any:
        def move(w: Any, block: Any) -> tuple[Any, None]:
            return w - step / n * jax.grad(lambda w: u @ four_losses(block[0] @ w) @ block[1])(w), None

        return jax.lax.scan(move, w, blocks)[0] / (1 + step * RIDGE)

    time_epochs(
        job,
        jnp.zeros(features),
        lambda w, epoch: walk(w, respond(means(w, whole), epoch, ball=True), blocks).block_until_ready(),
        lambda w: float(means(w, whole).max() + RIDGE / 2 * w @ w),
    )


def network(job: Job) -> None:
    (rows, labels), batch, step = read_rows(job["path"]), job["batch"], job["step"]
    shares = np.stack([(labels == label) / np.sum(labels == label) for label in (-1, 1)], axis=1)
    blocks = tuple(in_blocks(values, batch) for values in (rows.toarray(), labels, shares))
    first, second = (jnp.asarray(weights) for weights in job["weights"])
    start = (first.reshape(-1, len(second)), jnp.zeros(len(second)), second, jnp.zeros(()))

    def group_sums(model: Any, block: Any) -> Any:
        (first, hidden, second, intercept), (x, y, share) = model, block
        return jax.nn.softplus(-y * (jax.nn.elu(x @ first + hidden) @ second + intercept)) @ share

    @jax.jit
    def means(model: Any, blocks: Any) -> Any:
        return jax.lax.map(lambda block: group_sums(model, block), blocks, batch_size=8).sum(axis=0)

    @jax.jit
    def walk(model: Any, u: Any, blocks: Any) -> Any:
        def move(model: Any, block: Any) -> tuple[Any, None]:
            slopes = jax.grad(lambda model: group_sums(model, block) @ u)(model)
            return jax.tree.map(lambda value, slope: value - step * slope, model, slopes), None

        first, hidden, second, intercept = jax.lax.scan(move, model, blocks)[0]
        return first / (1 + step * RIDGE), hidden, second / (1 + step * RIDGE), intercept

    def epoch(model: Any, number: int) -> Any:
        return jax.block_until_ready(walk(model, respond(means(model, blocks), number, ball=False), blocks))

    def objective(model: Any) -> float:
        return float(means(model, blocks).max() + RIDGE / 2 * (jnp.sum(model[0] ** 2) + jnp.sum(model[2] ** 2)))

    time_epochs(job, start, epoch, objective)


if __name__ == "__main__":
    job = read_job()
    {"linear": linear, "dense": dense, "network": network}[job["task"]](job)
