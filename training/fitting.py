"""Training the network on examples, and writing it as ONNX."""

import time
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from deblur_gui.files.atomic import atomic_path
from solvers.arrays import Array
from solvers.auto.features import PLANES
from training.examples import SIDE, VISIBILITY, WANTED
from training.network import Refiner

_BATCH, _PATCH = 12, 64
_RATE = 1.3e-3
_OUTLIER = 1.5  # beyond it an error counts only linearly
_HELD_OUT = 96


def train(examples: Array, steps: int, seed: int) -> Refiner:
    torch.manual_seed(seed)
    torch.set_num_threads(1)  # a second one gains little, and changes the rounding
    random = np.random.default_rng(seed)
    held_out, examples = _as_tensor(examples[:_HELD_OUT]), examples[_HELD_OUT:]
    network = Refiner().to(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(
        network.parameters(), _RATE, (0.9, 0.99), weight_decay=0.02, fused=True
    )
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: min((step + 1) / 200, 1, 1.6 * (1 - step / steps))
    )
    began, untouched = time.monotonic(), _loss(torch.zeros(1), held_out)
    for step in range(1, steps + 1):
        batch = _as_tensor(np.stack([_patch(random, examples) for _ in range(_BATCH)]))
        optimiser.zero_grad()
        _loss(network(batch[:, :PLANES]), batch).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5)
        optimiser.step()
        schedule.step()
        if step % max(steps // 20, 1) == 0:
            with torch.no_grad():
                share = _loss(network(held_out[:, :PLANES]), held_out) / untouched
            minutes = (time.monotonic() - began) / 60
            print(f"step {step}: {share:.3f} of stage one's loss, {minutes:.1f} min", flush=True)
    return network.eval()


def export(network: Refiner, path: Path) -> None:
    sizes = {"features": {2: "rows", 3: "columns"}, "correction": {2: "rows", 3: "columns"}}
    with atomic_path(path) as partial:
        torch.onnx.export(
            network,
            (torch.zeros(1, PLANES, _PATCH, _PATCH),),
            str(partial),
            input_names=["features"],
            output_names=["correction"],
            dynamic_axes=sizes,
            opset_version=17,
            dynamo=False,
        )


def _patch(random: np.random.Generator, examples: Array) -> Array:
    top, left = random.integers(SIDE - _PATCH + 1, size=2)
    patch = examples[random.integers(len(examples)), :, top : top + _PATCH, left : left + _PATCH]
    patch = patch[:, :: random.choice([1, -1]), :: random.choice([1, -1])]
    return patch.swapaxes(1, 2) if random.random() < 0.5 else patch


def _as_tensor(examples: Array) -> Tensor:
    return torch.from_numpy(examples).float().contiguous(memory_format=torch.channels_last)


def _loss(correction: Tensor, batch: Tensor) -> Tensor:
    """A squared error makes the network average what it cannot tell apart, and not guess."""
    error = (correction - batch[:, WANTED, None]) * batch[:, VISIBILITY, None]
    return functional.huber_loss(error, torch.zeros_like(error), delta=_OUTLIER)
