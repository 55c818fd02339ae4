"""Descent-ascent on the worst digit's loss in PyTorch: f32, fused Adam, and the adversary's few numbers in NumPy."""

import json
import time
from typing import Any

import numpy as np
import torch
from mnist import DIGITS, NETWORKS, read_mnist
from shared import Job, project, read_job, time_epochs
from torch.nn.functional import cross_entropy

PEAK_SIZE = 1536


def peak() -> None:
    """Prints the most operations a second of a large product, by PyTorch or NumPy."""
    square = torch.rand(PEAK_SIZE, PEAK_SIZE)
    seconds = []
    for factor in [square] * 10 + [square.numpy()] * 10:
        began = time.perf_counter()
        factor @ factor
        seconds.append(time.perf_counter() - began)
    print(json.dumps(2 * PEAK_SIZE**3 / min(seconds)))


def twin(job: Job) -> Any:
    network = NETWORKS[job["network"]]()
    for parameter, values in zip(network.parameters(), job["weights"], strict=True):
        flat = torch.tensor(values)
        # burn stores a linear layer's weights transposed.
        shaped = flat.reshape(parameter.shape[::-1]).T if parameter.ndim == 2 else flat.reshape(parameter.shape)
        parameter.data.copy_(shaped)
    return network.to(memory_format=torch.channels_last) if job["channels_last"] else network


def train(job: Job) -> None:
    n, batch = job["rows"], job["batch"]
    pixels, digits = (part[:n] for part in read_mnist(job["images"], job["labels"]))
    shares = 1 / np.bincount(digits.numpy())
    orders = torch.tensor(job["orders"])
    network = twin(job)
    torch.manual_seed(0)
    adam = torch.optim.Adam(network.parameters(), lr=job["rate"], fused=True)

    def epoch(u: Any, number: int) -> Any:
        for rows in orders[number].split(batch):
            labels = digits[rows]
            groups = labels.numpy()
            losses = cross_entropy(network(pixels.index_select(0, rows)), labels, reduction="none")
            adam.zero_grad()
            losses.backward(torch.from_numpy((u * shares * (n / batch)).astype(np.float32)[groups]))
            adam.step()
            u = project(u + job["ascent_step"] * shares * np.bincount(groups, losses.detach().numpy(), DIGITS))
        return u

    def objective(_: Any) -> float:
        losses = cross_entropy(network.eval()(pixels), digits, reduction="none")
        return float(np.max(shares * np.bincount(digits.numpy(), losses.detach().numpy())))

    time_epochs(job, np.zeros(DIGITS), epoch, objective)


if __name__ == "__main__":
    job = read_job()
    torch.set_num_threads(job["threads"])
    if job["task"] == "peak":
        peak()
    else:
        train(job)
