"""The twins of `suite/whole_models.rs` in JAX: f32 and Adam, with an epoch or a step under one jit."""

import os
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from shared import Job, read_job
from whole_models import TEMPERATURE, read_rows, read_weights, time_epochs

DECAYS = (0.9, 0.999)
CHANNELS_LAST = ("NHWC", "OIHW", "NHWC")


def cross_entropy(scores: Any, classes: Any) -> Any:
    return -jnp.take_along_axis(jax.nn.log_softmax(scores), classes[:, None], axis=1).mean()


class Twin:
    """One forward pass, which notes the running statistics that it leaves."""

    def __init__(self, weights: dict[str, Any], statistics: dict[str, Any], is_training: bool) -> None:
        self.weights, self.statistics, self.is_training = weights, dict(statistics), is_training

    def linear(self, name: str, x: Any) -> Any:
        return x @ self.weights[f"{name}.weight"] + self.weights[f"{name}.bias"]

    def convolve(self, name: str, x: Any, stride: int, padding: int) -> Any:
        kernel, margins = self.weights[f"{name}.weight"], [(padding, padding)] * 2
        x = jax.lax.conv_general_dilated(x, kernel, (stride, stride), margins, dimension_numbers=CHANNELS_LAST)
        return x + self.weights[f"{name}.bias"]

    def norm(self, name: str, x: Any) -> Any:
        names = [f"{name}.running_mean", f"{name}.running_var"]
        moments = [self.statistics[each] for each in names]
        if self.is_training:
            moments = [x.mean((0, 1, 2)), x.var((0, 1, 2))]
            self.statistics |= {
                each: 0.9 * self.statistics[each] + 0.1 * new for each, new in zip(names, moments, strict=True)
            }
        factor = self.weights[f"{name}.gamma"] * jax.lax.rsqrt(moments[1] + 1e-5)
        return (x - moments[0]) * factor + self.weights[f"{name}.beta"]

    def cnn(self, x: Any, digits: Any) -> Any:
        x = x.reshape(-1, 28, 28, 1)
        for at in range(2):
            x = jax.nn.relu(self.norm(f"norms.{at}", self.convolve(f"stages.{at}", x, 1, 0)))
            x = x.reshape(len(x), x.shape[1] // 2, 2, x.shape[2] // 2, 2, -1).max(axis=(2, 4))
        return cross_entropy(self.linear("output", x.transpose(0, 3, 1, 2).reshape(len(x), -1)), digits)

    def dcgan(self, real: Any, latent: Any) -> Any:
        def score(x: Any) -> Any:
            x = jax.nn.leaky_relu(self.convolve("critic.stages.0", x, 2, 1), 0.2)
            x = jax.nn.leaky_relu(self.norm("critic.norms.0", self.convolve("critic.stages.1", x, 2, 1)), 0.2)
            return self.linear("critic.output", x.transpose(0, 3, 1, 2).reshape(len(x), -1))

        fake = self.linear("input", latent).reshape(-1, 16, 7, 7).transpose(0, 2, 3, 1)
        for at in range(2):
            fake, kernel = jax.nn.relu(self.norm(f"norms.{at}", fake)), self.weights[f"stages.{at}.weight"]
            fake = jax.lax.conv_transpose(
                fake, kernel, (2, 2), "SAME", dimension_numbers=CHANNELS_LAST, transpose_kernel=True
            )
            fake += self.weights[f"stages.{at}.bias"]
        return (
            jax.nn.log_sigmoid(score(real.reshape(-1, 28, 28, 1))) + jax.nn.log_sigmoid(-score(jnp.tanh(fake)))
        ).mean()

    def infonce(self, x: Any, _: Any) -> Any:
        codes = self.linear("layers.1", jax.nn.relu(self.linear("layers.0", x.reshape(-1, 392))))
        codes *= jax.lax.rsqrt((codes * codes).sum(1, keepdims=True) + 1e-6)
        return cross_entropy(codes[0::2] @ codes[1::2].T / TEMPERATURE, jnp.arange(len(x)))

    def pinn(self, x: Any, _: Any) -> Any:
        def solution(x: Any) -> Any:
            hidden = jnp.tanh(self.linear("layers.1", jnp.tanh(self.linear("layers.0", x))))
            return self.linear("layers.2", hidden) * (1 - x * x)

        # Forward mode suits one input.
        def derivative(function: Any) -> Any:
            return lambda x: jax.jvp(function, (x,), (jnp.ones_like(x),))[1]

        force = np.pi**2 * (jnp.sin(np.pi * x) + 4.8 * jnp.sin(4 * np.pi * x))
        return ((derivative(derivative(solution))(x) + force) ** 2).mean()

    def recur(self, cell: Any, x: Any, digits: Any) -> Any:
        inputs = x.reshape(-1, 28, 28).transpose(1, 0, 2) @ self.weights["input.weight"].T + self.weights["input.bias"]

        def step(state: Any, line: Any) -> Any:
            return cell(state, line, state[0] @ self.weights["hidden.weight"].T + self.weights["hidden.bias"]), None

        return cross_entropy(
            self.linear("output", jax.lax.scan(step, (jnp.zeros((len(x), 64)),) * 2, inputs)[0][0]), digits
        )

    def lstm(self, x: Any, digits: Any) -> Any:
        def cell(state: Any, line: Any, fed_back: Any) -> Any:
            admit, keep, new, show = jnp.split(line + fed_back, 4, axis=1)
            memory = jax.nn.sigmoid(keep) * state[1] + jax.nn.sigmoid(admit) * jnp.tanh(new)
            return jax.nn.sigmoid(show) * jnp.tanh(memory), memory

        return self.recur(cell, x, digits)

    def gru(self, x: Any, digits: Any) -> Any:
        def cell(state: Any, line: Any, fed_back: Any) -> Any:
            reset, keep = jnp.split(jax.nn.sigmoid(line[:, :128] + fed_back[:, :128]), 2, axis=1)
            return keep * state[0] + (1 - keep) * jnp.tanh(line[:, 128:] + reset * fed_back[:, 128:]), state[1]

        return self.recur(cell, x, digits)


def train(job: Job) -> None:
    rows = tuple(jnp.asarray(part) for part in read_rows(job))
    orders = np.asarray(job["orders"], np.int32).reshape(job["epochs"], -1, job["batch"])

    def loss(weights: Any, statistics: Any, rows: Any, block: Any, is_training: bool) -> Any:
        twin = Twin(weights, statistics, is_training)
        return getattr(twin, job["model"])(rows[0][block], rows[1][block]), twin.statistics

    @jax.jit
    def step(state: Any, rows: Any, block: Any) -> Any:
        weights, statistics, means, squares, count = state
        slopes, statistics = jax.grad(loss, has_aux=True)(weights, statistics, rows, block, True)
        slopes = {name: -slope if name.startswith("critic") else slope for name, slope in slopes.items()}
        means = jax.tree.map(lambda mean, slope: DECAYS[0] * mean + (1 - DECAYS[0]) * slope, means, slopes)
        squares = jax.tree.map(lambda old, slope: DECAYS[1] * old + (1 - DECAYS[1]) * slope**2, squares, slopes)
        rate, unbias = job["rate"] / (1 - DECAYS[0] ** count), 1 / (1 - DECAYS[1] ** count)
        weights = jax.tree.map(lambda x, m, s: x - rate * m / (jnp.sqrt(s * unbias) + 1e-8), weights, means, squares)
        return weights, statistics, means, squares, count + 1

    @jax.jit
    def scan(state: Any, rows: Any, blocks: Any) -> Any:
        return jax.lax.scan(lambda state, block: (step(state, rows, block), None), state, blocks)[0]

    first = {name: jnp.asarray(values) for name, values in read_weights(job).items()}
    weights, statistics = (
        {name: x for name, x in first.items() if ("running" in name) == runs} for runs in [False, True]
    )
    zeros = jax.tree.map(jnp.zeros_like, weights)
    state = weights, statistics, zeros, zeros, jnp.int32(1)

    def epoch(number: int) -> None:
        nonlocal state
        for blocks in [orders[number]] if job["scan"] else orders[number]:
            state = (scan if job["scan"] else step)(state, rows, blocks)
        jax.block_until_ready(state)

    def objective() -> float:
        measure = jax.jit(lambda block: loss(state[0], state[1], rows, block, False)[0])
        return float(np.mean([measure(block) for block in orders[-1]]))

    time_epochs(job, epoch, objective)


if __name__ == "__main__":
    job = read_job()
    # JAX starts a thread for each core that the process may use.
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: job["threads"]])
    train(job)
