"""Make the scenes, train the refining networks on them, and write their weights."""

import argparse
import copy
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import chain
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from training import sky_examples, surface_examples
from training.examples import WANTED


class Stage(NamedTuple):
    make_example: Callable[[int, int], Array]
    scenes: int
    steps: int
    pace: float = 1.0  # a factor on the learning rates
    kept: float = 0.0  # the earlier weights' share in the result, so that less is forgotten


class Training(NamedTuple):
    channels: tuple[int, int, int]  # at the full size, at a half and at a quarter
    stages: tuple[Stage, ...]


NETWORKS = {
    "sky": Training((16, 32, 64), (Stage(sky_examples.make_example, 7200, 32_000),)),
    "surface": Training(
        (32, 48, 48),
        (
            Stage(surface_examples.make_example, 6400, 15_000),
            Stage(surface_examples.make_later_example, 2400, 6000, 0.4, 0.2),
        ),
    ),
}


def make_examples(stage: Stage, seed: int) -> Array:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        made = pool.map(partial(stage.make_example, seed), range(stage.scenes), chunksize=16)
        first = next(made)
        return np.fromiter(chain([first], made), (first.dtype, first.shape), stage.scenes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subject", choices=NETWORKS, help="only this network")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", type=Path, default=Path(__file__).parents[1] / "resources")
    parser.add_argument(
        "--last-stage", action="store_true", help="only this, from the weights in the folder"
    )
    given = parser.parse_args()
    from training import fitting  # the processes that make scenes need no PyTorch

    for subject in [given.subject] if given.subject else NETWORKS:
        (channels, stages), path = NETWORKS[subject], given.folder / f"{subject}.onnx"
        planes = len(stages[0].make_example(given.seed, 0)) + WANTED
        network = fitting.new_network(planes, channels, given.seed)
        if given.last_stage:
            fitting.load(network, path)
        for stage in stages[-1:] if given.last_stage else stages:
            examples, earlier = make_examples(stage, given.seed), copy.deepcopy(network)
            fitting.train(network, examples, stage.steps, stage.pace, given.seed)
            fitting.blend(network, earlier, stage.kept)
            del examples
        fitting.export(network, path)


if __name__ == "__main__":
    main()
