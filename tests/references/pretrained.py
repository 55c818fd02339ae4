"""Writes the generated PyTorch weights in `tests/formats`, and prints the outputs that `pretrained.rs` expects."""

from pathlib import Path

import torch
from safetensors.torch import save_file
from torch import nn

torch.manual_seed(0)
trunk = nn.Sequential(nn.Linear(3, 3), nn.Tanh(), nn.Linear(3, 4))
network = nn.ModuleDict({"trunk": trunk, "norm": nn.BatchNorm1d(4), "fc": nn.Linear(4, 1)})
for _ in range(5):
    network["norm"](trunk(torch.randn(16, 3)))
nn.init.normal_(network["norm"].get_parameter("weight"))
network.eval()

folder = Path(__file__).parent.parent / "formats"
torch.save(network.state_dict(), folder / "pytorch.pt")
save_file(network.state_dict(), folder / "pytorch.safetensors")
inputs = torch.tensor([[0.5, -1.0, 2.0], [-0.3, 0.2, 0.1]])
print(network["fc"](network["norm"](trunk(inputs))).flatten().tolist())
