"""The twins of `suite/whole_models.rs` in PyTorch: eager, f32, with fused Adam and its own recurrent kernels."""

import math
from typing import Any

import torch
import torch.nn.functional as nn
from shared import Job, read_job
from whole_models import TEMPERATURE, read_rows, read_weights, time_epochs


class Twin:
    def __init__(self, job: Job) -> None:
        self.layout = torch.channels_last if job["channels_last"] else torch.contiguous_format
        self.weights = {name: torch.tensor(values) for name, values in read_weights(job).items()}
        for name, values in self.weights.items():
            laid_out = values.contiguous(memory_format=self.layout) if values.ndim == 4 else values.contiguous()
            self.weights[name] = laid_out.requires_grad_("running" not in name)
        self.is_training = True

    def pair(self, name: str) -> tuple[Any, Any]:
        return self.weights[f"{name}.weight"], self.weights[f"{name}.bias"]

    def linear(self, name: str, x: Any) -> Any:
        weight, bias = self.pair(name)
        return torch.addmm(bias, x, weight)

    def norm(self, name: str, x: Any) -> Any:
        parts = [self.weights[f"{name}.{part}"] for part in ["running_mean", "running_var", "gamma", "beta"]]
        return nn.batch_norm(x, parts[0], parts[1], parts[2], parts[3], self.is_training)

    def maps(self, x: Any, channels: int, size: int) -> Any:
        return x.view(-1, channels, size, size).contiguous(memory_format=self.layout)

    def cnn(self, x: Any, digits: Any) -> Any:
        x = self.maps(x, 1, 28)
        for at in range(2):
            x = nn.max_pool2d(self.norm(f"norms.{at}", nn.conv2d(x, *self.pair(f"stages.{at}"))).relu_(), 2)
        return nn.cross_entropy(self.linear("output", x.flatten(1)), digits)

    def dcgan(self, real: Any, latent: Any) -> Any:
        def score(x: Any) -> Any:
            x = nn.leaky_relu_(nn.conv2d(x, *self.pair("critic.stages.0"), 2, 1), 0.2)
            x = nn.leaky_relu_(self.norm("critic.norms.0", nn.conv2d(x, *self.pair("critic.stages.1"), 2, 1)), 0.2)
            return self.linear("critic.output", x.flatten(1))

        fake = self.maps(self.linear("input", latent), 16, 7)
        for at in range(2):
            fake = nn.conv_transpose2d(self.norm(f"norms.{at}", fake).relu_(), *self.pair(f"stages.{at}"), 2, 1)
        return (nn.logsigmoid(score(self.maps(real, 1, 28))) + nn.logsigmoid(-score(fake.tanh()))).mean()

    def infonce(self, x: Any, _: Any) -> Any:
        codes = nn.normalize(self.linear("layers.1", self.linear("layers.0", x.view(-1, 392)).relu_()))
        return nn.cross_entropy(codes[0::2] @ codes[1::2].T / TEMPERATURE, torch.arange(len(x)))

    def pinn(self, x: Any, _: Any) -> Any:
        force = math.pi**2 * (torch.sin(math.pi * x) + 4.8 * torch.sin(4 * math.pi * x))
        x = x.requires_grad_()
        y = self.linear("layers.2", self.linear("layers.1", self.linear("layers.0", x).tanh()).tanh()) * (1 - x * x)
        for _ in range(2):
            (y,) = torch.autograd.grad(y.sum(), x, create_graph=True)
        return (y + force).square().mean()

    def recur(self, kernel: Any, x: Any, first: Any, digits: Any) -> Any:
        weights = [self.weights[name] for name in ["input.weight", "hidden.weight", "input.bias", "hidden.bias"]]
        states = kernel(x.view(-1, 28, 28), first, weights, True, 1, 0.0, self.is_training, False, True)[0]
        return nn.cross_entropy(self.linear("output", states[:, -1]), digits)

    def lstm(self, x: Any, digits: Any) -> Any:
        return self.recur(torch.lstm, x, [torch.zeros(1, len(x), 64)] * 2, digits)

    def gru(self, x: Any, digits: Any) -> Any:
        return self.recur(torch.gru, x, torch.zeros(1, len(x), 64), digits)


def train(job: Job) -> None:
    twin = Twin(job)
    loss = getattr(twin, job["model"])
    inputs, others = (torch.tensor(part) for part in read_rows(job))
    orders = torch.tensor(job["orders"])
    groups = [
        {
            "params": [
                x for name, x in twin.weights.items() if x.requires_grad and name.startswith("critic") == ascends
            ],
            "maximize": ascends,
        }
        for ascends in [False, True]
    ]
    adam = torch.optim.Adam([group for group in groups if group["params"]], lr=job["rate"], fused=True)

    def epoch(number: int) -> None:
        twin.is_training = True
        for rows in orders[number].split(job["batch"]):
            adam.zero_grad()
            loss(inputs.index_select(0, rows), others[rows]).backward()
            adam.step()

    def objective() -> float:
        twin.is_training = False
        return float(
            torch.stack([loss(inputs[rows], others[rows]).detach() for rows in orders[-1].split(job["batch"])]).mean()
        )

    time_epochs(job, epoch, objective)


if __name__ == "__main__":
    job = read_job()
    torch.set_num_threads(job["threads"])
    train(job)
