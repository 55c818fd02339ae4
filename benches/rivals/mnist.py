"""MNIST, and PyTorch twins of the networks in `suite/mnist.rs`."""

import gzip
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from torch import nn

DIGITS = 10


def read_idx(path: str, dimensions: int) -> Any:
    entries = gzip.decompress(Path(path).read_bytes())[4 * (1 + dimensions) :]
    return torch.frombuffer(bytearray(entries), dtype=torch.uint8)


def read_mnist(images: str, labels: str) -> tuple[Any, Any]:
    """The pixels in [0, 1], and the digits."""
    return read_idx(images, 3).reshape(-1, 784).float() / 255, read_idx(labels, 1).long()


def mlp() -> Any:
    return nn.Sequential(nn.Linear(784, 64), nn.ReLU(), nn.Linear(64, DIGITS))


def mlp_with_dropout() -> Any:
    return nn.Sequential(nn.Linear(784, 64), nn.ReLU(), nn.Dropout(0.25), nn.Linear(64, DIGITS))


def cnn(norm: Callable[[int], Any] = nn.Identity) -> Any:
    def stage(inputs: int, outputs: int) -> Any:
        return nn.Sequential(nn.Conv2d(inputs, outputs, 5), norm(outputs), nn.ReLU(), nn.MaxPool2d(2))

    head = nn.Sequential(nn.Linear(256, 64), nn.ReLU(), nn.Dropout(0.25), nn.Linear(64, DIGITS))
    return nn.Sequential(nn.Unflatten(1, (1, 28, 28)), stage(1, 8), stage(8, 16), nn.Flatten(), head)


class Attention(nn.Module):  # type: ignore[misc, unused-ignore]
    STRIPS = 7
    WIDTH = 32
    HEADS = 2

    def __init__(self) -> None:
        super().__init__()
        self.embedding = nn.Linear(784 // self.STRIPS, self.WIDTH)
        self.positions = nn.Parameter(torch.zeros(self.STRIPS, self.WIDTH))
        self.attention = nn.MultiheadAttention(self.WIDTH, self.HEADS, dropout=0.1, batch_first=True)
        self.output = nn.Linear(self.STRIPS * self.WIDTH, DIGITS)

    def forward(self, pixels: Any) -> Any:
        tokens = self.embedding(pixels.unflatten(1, (self.STRIPS, -1))) + self.positions
        context, _ = self.attention(tokens, tokens, tokens, need_weights=False)
        return self.output((tokens + context).relu().flatten(1))


NETWORKS: dict[str, Callable[[], Any]] = {
    "mlp": mlp,
    "dropout": mlp_with_dropout,
    "cnn": cnn,
    "batch-norm": lambda: cnn(nn.BatchNorm2d),
    "attention": Attention,
}
