"""What the twins of `suite/whole_models.rs` share: their rows, their first weights and their timing."""

import gzip
import json
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from shared import Job

LATENT = 32
TEMPERATURE = 0.2
# PyTorch's order of the gates, by burn's names.
GATES = {
    "lstm": ["input_gate", "forget_gate", "cell_gate", "output_gate"],
    "gru": ["reset_gate", "update_gate", "new_gate"],
}


def read_rows(job: Job) -> tuple[Any, Any]:
    """The inputs, and what goes with each: its digit, or a generator's latent code."""
    n = job["rows"]
    if job["model"] == "pinn":
        return np.linspace(-1, 1, n, dtype=np.float32)[:, None], np.zeros(n, np.int64)
    images, labels = (
        np.frombuffer(gzip.decompress(Path(job[key]).read_bytes()), np.uint8) for key in ["images", "labels"]
    )
    pixels = images[16:].reshape(-1, 784)[:n] / np.float32(255)
    if job["model"] == "dcgan":
        return pixels, np.sin(np.arange(n * LATENT, dtype=np.float64) ** 2).reshape(n, LATENT).astype(np.float32)
    return pixels, labels[8:][:n].astype(np.int64)


def read_weights(job: Job) -> dict[str, Any]:
    """The weights by burn's names. A recurrent layer's gates are joined, with a row for each output."""
    weights = {name: np.array(values, np.float32).reshape(shape) for name, (shape, values) in job["weights"].items()}
    for part in ["input", "hidden"] if job["model"] in GATES else []:
        for kind in ["weight", "bias"]:
            names = [f"{job['model']}.{gate}.{part}_transform.{kind}" for gate in GATES[job["model"]]]
            weights[f"{part}.{kind}"] = np.concatenate([weights.pop(name).T for name in names])
    return weights


def time_epochs(job: Job, epoch: Callable[[int], None], objective: Callable[[], float]) -> None:
    """Prints the objective after the first epoch, which compiles, and the median time of the others."""
    epoch(0)
    first, seconds = objective(), []
    for number in range(1, job["epochs"]):
        began = time.perf_counter()
        epoch(number)
        seconds.append(time.perf_counter() - began)
    print(json.dumps({"seconds": statistics.median(seconds), "objective": first}))
