"""The worst digit's loss by Adam in f32, with the exponentiated group weights of Sagawa et al. (2020)."""

import json

import torch
from mnist import DIGITS, NETWORKS, read_mnist
from shared import Job, read_job
from torch.nn.functional import cross_entropy, one_hot

BATCH = 64
WEIGHT_STEP = 0.01


def train(job: Job) -> list[float]:
    """The test accuracy after each epoch."""
    torch.set_num_threads(1)
    torch.manual_seed(job["seed"])
    pixels, digits = read_mnist(job["images"], job["labels"])
    n = job["training_rows"]
    network = NETWORKS[job["network"]]()
    adam = torch.optim.Adam(network.parameters(), lr=job["rate"], fused=True)
    log_weights = torch.zeros(DIGITS)
    accuracies = []
    for _ in range(job["epochs"]):
        network.train()
        for rows in torch.randperm(n).split(BATCH):
            members = one_hot(digits[rows], DIGITS).float()
            losses = cross_entropy(network(pixels[rows]), digits[rows], reduction="none")
            group_losses = losses @ members / members.sum(dim=0).clamp(min=1)
            log_weights += WEIGHT_STEP * group_losses.detach()
            adam.zero_grad()
            torch.autograd.backward(group_losses @ log_weights.softmax(dim=0))
            adam.step()
        network.eval()
        with torch.no_grad():
            is_right = network(pixels[n:]).argmax(dim=1) == digits[n:]
        accuracies.append(int(is_right.sum()) / len(is_right))
    return accuracies


if __name__ == "__main__":
    print(json.dumps(train(read_job())))
