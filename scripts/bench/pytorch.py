"""PyTorch's side of the benchmark. Each line of JSON on standard input calls a method of Peer."""
import json
import os
import sys
import time

import numpy
import torch
from torch import nn
from torch.nn.functional import cross_entropy, one_hot

torch.set_num_threads(1)
torch.set_flush_denormal(True)


def build(spec, parameters):
    """The net of nets.ts, with axonlab's weights."""
    neuron = {"relu": lambda: nn.ReLU(inplace=True), "swish": nn.SiLU}[spec["neuron"]]
    layers, channels, side = [], 1, 28
    for each in spec.get("convolutions", []):
        layers += [nn.Conv2d(channels, each["channels"], each["kernel"], padding=each["padding"]), neuron(), nn.MaxPool2d(2)]
        channels, side = each["channels"], (side + 2 * each["padding"] - each["kernel"] + 1) // 2
    if layers:
        layers.append(nn.Flatten())
    width = channels * side * side
    for size in spec["hidden"]:
        layers += [nn.Linear(width, size), neuron()]
        width = size
    model = nn.Sequential(*layers, nn.Linear(width, 10))
    with torch.no_grad():
        for own, given in zip(model.parameters(), parameters, strict=True):
            # axonlab keeps dense weights as [from][to].
            own.copy_(given.view(own.shape[::-1]).T if own.dim() == 2 else given.view(own.shape))
    return model


def milliseconds(work, units):
    start = time.perf_counter()
    work()
    return 1000 * (time.perf_counter() - start) / units


class Peer:
    def version(self):
        return torch.__version__

    def prepare(self, spec, parameters, inputs, scale, labels, batch):
        self.model = build(spec, parameters)
        self.optimizer = torch.optim.Adam(self.model.parameters())
        shape = (-1, 1, 28, 28) if "convolutions" in spec else (-1, 784)
        self.inputs = (inputs.float() * scale).view(shape)
        self.labels = labels.long()
        self.batch = batch

    def step(self, rows):
        self.optimizer.zero_grad(set_to_none=True)
        loss = cross_entropy(self.model(self.inputs.index_select(0, rows)), self.labels.index_select(0, rows))
        loss.backward()
        self.optimizer.step()
        return loss

    def first_losses(self, steps):
        return [self.step(rows).item() for rows in torch.arange(steps * self.batch).split(self.batch)]

    def time_steps(self, steps):
        batches = torch.randperm(len(self.inputs))[: steps * self.batch].split(self.batch)

        def train():
            for rows in batches:
                self.step(rows)

        return milliseconds(train, len(batches))

    def iterates(self, eps, step, iterations):
        """The points of PGD in the maximum norm, from a start at the images."""
        self.model.requires_grad_(False)
        low, high = (self.inputs - eps).clamp_(min=0), (self.inputs + eps).clamp_(max=1)
        x = self.inputs.clone()
        for _ in range(iterations):
            x.requires_grad_(True)
            (gradient,) = torch.autograd.grad(cross_entropy(self.model(x), self.labels, reduction="sum"), x)
            x = x.detach().add_(gradient.sign_(), alpha=step).clamp_(low, high)
            yield x

    def attack_loss(self, **settings):
        """The mean loss at each image's iterate with the lowest margin, which is the one that axonlab keeps."""
        scores = torch.stack([self.model(x) for x in self.iterates(**settings)])
        is_label = one_hot(self.labels, 10).bool()
        margins = (scores * is_label).sum(2) - scores.masked_fill(is_label, -torch.inf).amax(2)
        return cross_entropy(scores[margins.argmin(0), torch.arange(self.batch)], self.labels).item()

    def time_attack(self, **settings):
        return milliseconds(lambda: sum(1 for _ in self.iterates(**settings)), settings["iterations"])

    def prepare_product(self, a, b, size):
        self.a, self.b = a.view(size, size), b.view(size, size)
        self.product = self.a @ self.b
        return self.product.diagonal().tolist()

    def time_product(self, count):
        return milliseconds(lambda: [torch.mm(self.a, self.b, out=self.product) for _ in range(count)], count)


def with_tensors(value):
    if "file" not in value:
        return value
    array = numpy.fromfile(value["file"], dtype=value["dtype"])
    os.remove(value["file"])
    return torch.from_numpy(array)


peer = Peer()
for line in sys.stdin:
    request = json.loads(line, object_hook=with_tensors)
    print(json.dumps(getattr(peer, request["method"])(**request["parameters"])), flush=True)
