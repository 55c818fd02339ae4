"""The frozen shuffling method in PyTorch: eager autograd in f64, with blocks prepared once."""

from typing import Any

import numpy as np
import torch
from shared import RIDGE, Job, read_job, read_rows, read_signed, respond, time_epochs
from torch.nn.functional import elu, logsigmoid

torch.set_default_dtype(torch.float64)


def four_losses(margin: Any) -> Any:
    logistic = -logsigmoid(margin)
    return torch.stack([1 - margin.tanh(), logistic + logsigmoid(margin + 1), (-margin).sigmoid() ** 2, logistic])


def linear(job: Job) -> None:
    rows, batch, step = read_signed(job["path"]), job["batch"], job["step"]
    n, features = rows.shape

    def entries(part: Any) -> Any:
        row, column = (torch.from_numpy(index).long() for index in (part.row, part.col))
        return row, column, torch.from_numpy(part.data), part.shape[0]

    whole, blocks = entries(rows.tocoo()), [entries(rows[at : at + batch].tocoo()) for at in range(0, n, batch)]

    def margins(w: Any, row: Any, column: Any, value: Any, count: int) -> Any:
        return torch.zeros(count).index_add_(0, row, value * w[column])

    def means(w: Any) -> Any:
        return four_losses(margins(w, *whole)).mean(dim=1)

    def epoch(w: Any, number: int) -> Any:
        u = torch.from_numpy(respond(means(w).numpy(), number, ball=True))
        for row, column, value, count in blocks:
            margin = margins(w, row, column, value, count).requires_grad_()
            (slope,) = torch.autograd.grad((u @ four_losses(margin)).sum(), margin)
            w.index_add_(0, column, slope[row] * value, alpha=-step / n)
        return w / (1 + step * RIDGE)

    time_epochs(job, torch.zeros(features), epoch, lambda w: float(means(w).max() + RIDGE / 2 * w @ w))


def network(job: Job) -> None:
    (rows, labels), batch, step = read_rows(job["path"]), job["batch"], job["step"]
    shares = np.stack([(labels == label) / np.sum(labels == label) for label in (-1, 1)], axis=1)
    data = [torch.from_numpy(values) for values in (rows.toarray(), labels, shares)]
    blocks, chunks = (list(zip(*(part.split(size) for part in data), strict=True)) for size in (batch, 2048))
    first, second = (torch.tensor(weights) for weights in job["weights"])
    start = [first.reshape(-1, len(second)), torch.zeros(len(second)), second, torch.zeros(())]

    def group_sums(model: Any, x: Any, y: Any, share: Any) -> Any:
        return -logsigmoid(y * (elu(torch.addmm(model[1], x, model[0])) @ model[2] + model[3])) @ share

    def means(model: Any) -> Any:
        with torch.no_grad():
            return torch.stack([group_sums(model, *chunk) for chunk in chunks]).sum(dim=0)

    def epoch(model: Any, number: int) -> Any:
        u = torch.from_numpy(respond(means(model).numpy(), number, ball=False))
        for block in blocks:
            slopes = torch.autograd.grad(group_sums(model, *block) @ u, model)
            for value, slope in zip(model, slopes, strict=True):
                value.data.sub_(slope, alpha=step)
        for weights in model[::2]:
            weights.data.div_(1 + step * RIDGE)
        return model

    def objective(model: Any) -> float:
        return float(means(model).max() + RIDGE / 2 * sum(weights.data.square().sum() for weights in model[::2]))

    time_epochs(job, [value.requires_grad_() for value in start], epoch, objective)


if __name__ == "__main__":
    job = read_job()
    {"linear": linear, "network": network}[job["task"]](job)
