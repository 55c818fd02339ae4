"""Descent-ascent on the worst digit's loss in JAX: f32 and Adam, with an epoch or a step under one jit."""

import gzip
import os
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from shared import Job, read_job, time_epochs

DIGITS = 10
KEPT_SHARE = 0.75
DECAYS = (0.9, 0.999)


def read_idx(path: str, dimensions: int) -> Any:
    return np.frombuffer(gzip.decompress(Path(path).read_bytes())[4 * (1 + dimensions) :], np.uint8)


def first_weights(job: Job) -> list[Any]:
    dense = [(256 if job["network"] == "cnn" else 784, 64), (64,), (64, DIGITS), (DIGITS,)]
    shapes = [(8, 1, 5, 5), (8,), (16, 8, 5, 5), (16,), *dense] if job["network"] == "cnn" else dense
    return [jnp.asarray(values).reshape(shape) for values, shape in zip(job["weights"], shapes, strict=True)]


def convolve(maps: Any, kernel: Any, bias: Any) -> Any:
    """A convolution, ReLU and max-pooling, with the channels last."""
    maps = jax.lax.conv_general_dilated(maps, kernel, (1, 1), "VALID", dimension_numbers=("NHWC", "OIHW", "NHWC"))
    rows, height, width, channels = maps.shape
    return jax.nn.relu(maps + bias).reshape(rows, height // 2, 2, width // 2, 2, channels).max(axis=(2, 4))


def losses(weights: list[Any], x: Any, digits: Any, key: Any) -> Any:
    *stages, first, hidden_bias, second, bias = weights
    if stages:
        maps = convolve(convolve(x.reshape(-1, 28, 28, 1), *stages[:2]), *stages[2:])
        x = maps.transpose(0, 3, 1, 2).reshape(len(x), -1)
    hidden = jax.nn.relu(x @ first + hidden_bias)
    if key is not None:
        hidden = hidden * jax.random.bernoulli(key, KEPT_SHARE, hidden.shape) / KEPT_SHARE
    return -jnp.take_along_axis(jax.nn.log_softmax(hidden @ second + bias), digits[:, None], axis=1)[:, 0]


def project(scores: Any) -> Any:
    """The nearest point of the simplex."""
    return jnp.maximum(scores - jnp.max((jnp.cumsum(jnp.sort(scores)[::-1]) - 1) / jnp.arange(1, DIGITS + 1)), 0)


def train(job: Job) -> None:
    n, batch = job["rows"], job["batch"]
    pixels = jnp.asarray(read_idx(job["images"], 3).reshape(-1, 784)[:n] / np.float32(255))
    digits = jnp.asarray(read_idx(job["labels"], 1)[:n].astype(np.int32))
    shares = 1 / jnp.bincount(digits)
    orders = np.asarray(job["orders"], np.int32).reshape(job["epochs"], -1, batch)

    @jax.jit
    def step(state: Any, pixels: Any, rows: Any) -> Any:
        weights, means, squares, u, count = state
        key = None if job["network"] == "mlp" else jax.random.fold_in(jax.random.key(0), count)
        groups = digits[rows]
        values, pull_back = jax.vjp(lambda weights: losses(weights, pixels[rows], groups, key), weights)
        (slopes,) = pull_back((u * shares * (n / batch))[groups])
        count += 1
        means = jax.tree.map(lambda mean, slope: DECAYS[0] * mean + (1 - DECAYS[0]) * slope, means, slopes)
        squares = jax.tree.map(lambda old, slope: DECAYS[1] * old + (1 - DECAYS[1]) * slope**2, squares, slopes)
        rate = job["rate"] / (1 - DECAYS[0] ** count)
        unbias = 1 / (1 - DECAYS[1] ** count)
        weights = jax.tree.map(lambda x, m, s: x - rate * m / (jnp.sqrt(s * unbias) + 1e-8), weights, means, squares)
        u = project(u + job["ascent_step"] * shares * jax.ops.segment_sum(values, groups, DIGITS))
        return weights, means, squares, u, count

    @jax.jit
    def scan(state: Any, pixels: Any, blocks: Any) -> Any:
        return jax.lax.scan(lambda state, rows: (step(state, pixels, rows), None), state, blocks)[0]

    def epoch(state: Any, number: int) -> Any:
        if job["scan"]:
            return jax.block_until_ready(scan(state, pixels, orders[number]))
        for rows in orders[number]:
            state = step(state, pixels, rows)
        return jax.block_until_ready(state)

    def objective(state: Any) -> float:
        return float(jnp.max(shares * jax.ops.segment_sum(losses(state[0], pixels, digits, None), digits, DIGITS)))

    weights = first_weights(job)
    zeros = jax.tree.map(jnp.zeros_like, weights)
    time_epochs(job, (weights, zeros, zeros, jnp.zeros(DIGITS), jnp.int32(0)), epoch, objective)


if __name__ == "__main__":
    job = read_job()
    # JAX starts a thread for each core that the process may use.
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: job["threads"]])
    train(job)
