"""Training the network on examples, and writing it as ONNX."""

import time
from pathlib import Path

import numpy as np
import onnx
import torch
from torch import Tensor
from torch.nn import functional
from torch.optim.lr_scheduler import LambdaLR

from deblur_gui.files.atomic import atomic_path
from solvers.arrays import Array
from training.examples import (
    APERTURE,
    DARK_VISIBILITY,
    DETAIL,
    FLUX_VISIBILITY,
    NOISE,
    SIDE,
    SLACK,
    VISIBILITY,
    WANTED,
)
from training.muon import Muon
from training.network import Refiner

_BATCH, _PATCH = 12, 64
_MUON_RATE, _ADAM_RATE = 0.012, 2e-3
_OUTLIER = 1.5  # beyond it an error counts only linearly
_FLUX_WEIGHT = 1.3
_HELD_OUT = 96
_HALF = ".half"


def new_network(planes: int, channels: tuple[int, int, int], seed: int) -> Refiner:
    torch.manual_seed(seed)
    return Refiner(planes, channels)


def load(network: Refiner, path: Path) -> None:
    """The weights that `export` wrote."""
    stored = onnx.load(str(path), "protobuf").graph.initializer
    network.load_state_dict(
        {
            each.name.removesuffix(_HALF): torch.tensor(onnx.numpy_helper.to_array(each))
            for each in stored
        }
    )


def train(network: Refiner, examples: Array, steps: int, pace: float, seed: int) -> None:
    """`pace` scales the learning rates."""
    torch.set_num_threads(1)  # a second one gains little, and changes the rounding
    random = np.random.default_rng(seed)
    held_out, examples = _as_tensor(examples[:_HELD_OUT]), examples[_HELD_OUT:]
    network.train().to(memory_format=torch.channels_last)
    # It is twice as fast where the processor has it, and far slower elsewhere.
    in_bfloat16 = torch.ops.mkldnn._is_mkldnn_bf16_supported()
    # Muon is for the hidden layers' weights.
    hidden = [each for each in network.parameters() if each.ndim > 1][1:-1]
    others = [each for each in network.parameters() if not any(each is own for own in hidden)]
    optimisers = [
        Muon(hidden, _MUON_RATE, weight_decay=0.02),
        torch.optim.AdamW(others, _ADAM_RATE, (0.9, 0.99), weight_decay=0.02, fused=True),
    ]
    schedules = [
        LambdaLR(each, lambda step: pace * min((step + 1) / 200, 1, 1.4 * (1 - step / steps)))
        for each in optimisers
    ]
    began, untouched = time.monotonic(), _loss(torch.zeros(1, 2, 1, 1), held_out)
    for step in range(1, steps + 1):
        batch = _as_tensor(np.stack([_patch(random, examples) for _ in range(_BATCH)]))
        network.zero_grad()
        with torch.autocast("cpu", torch.bfloat16, in_bfloat16):
            correction = network(batch[:, :WANTED])
        _loss(correction.float(), batch).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5)
        for each in (*optimisers, *schedules):
            each.step()
        if step == 1 or step % max(steps // 20, 1) == 0:
            with torch.no_grad():
                share = _loss(network(held_out[:, :WANTED]), held_out) / untouched
            minutes = (time.monotonic() - began) / 60
            print(f"step {step}: {share:.3f} of stage one's loss, {minutes:.1f} min", flush=True)
    network.eval()


@torch.no_grad()
def blend(network: Refiner, other: Refiner, share: float) -> None:
    """Move every weight this share of the way to the other network's."""
    for own, theirs in zip(network.parameters(), other.parameters(), strict=True):
        own.lerp_(theirs, share)


def export(network: Refiner, path: Path) -> None:
    sizes = {"features": {2: "rows", 3: "columns"}, "correction": {2: "rows", 3: "columns"}}
    with atomic_path(path) as partial:
        torch.onnx.export(
            network,
            (torch.zeros(1, network.planes, _PATCH, _PATCH),),
            str(partial),
            input_names=["features"],
            output_names=["correction"],
            dynamic_axes=sizes,
            opset_version=17,
            dynamo=False,
        )
        onnx.save(in_half_precision(onnx.load(str(partial), "protobuf")), str(partial), "protobuf")


def in_half_precision(model: onnx.ModelProto) -> onnx.ModelProto:
    """Only the file is smaller: the weights are widened again when it is loaded."""
    for weights in model.graph.initializer:
        name, values = weights.name, onnx.numpy_helper.to_array(weights)
        weights.CopyFrom(onnx.numpy_helper.from_array(values.astype(np.float16), name + _HALF))
        widen = onnx.helper.make_node("Cast", [weights.name], [name], to=onnx.TensorProto.FLOAT)
        model.graph.node.insert(0, widen)
    return model


def _patch(random: np.random.Generator, examples: Array) -> Array:
    top, left = random.integers(SIDE - _PATCH + 1, size=2)
    patch = examples[random.integers(len(examples)), :, top : top + _PATCH, left : left + _PATCH]
    patch = patch[:, :: random.choice([1, -1]), :: random.choice([1, -1])]
    return patch.swapaxes(1, 2) if random.random() < 0.5 else patch


def _as_tensor(examples: Array) -> Tensor:
    return torch.from_numpy(examples).float().contiguous(memory_format=torch.channels_last)


def _loss(correction: Tensor, batch: Tensor) -> Tensor:
    """A squared error makes the network average what it cannot tell apart, and not guess."""
    error = (correction * batch[:, [NOISE, DETAIL]]).sum(1) - batch[:, WANTED]
    too_dark = torch.clamp(error + batch[:, SLACK], max=0)
    in_pixel = (error - too_dark) * batch[:, VISIBILITY] + too_dark * batch[:, DARK_VISIBILITY]
    places = torch.arange(error.shape[-1])
    smoothing = torch.softmax(-0.5 * ((places[:, None] - places) / APERTURE) ** 2, dim=1)
    in_aperture = smoothing @ error @ smoothing.T * (_FLUX_WEIGHT * batch[:, FLUX_VISIBILITY])
    both = torch.stack([in_pixel, in_aperture])
    return 2 * functional.huber_loss(both, torch.zeros_like(both), delta=_OUTLIER)
