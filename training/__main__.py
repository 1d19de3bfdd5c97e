"""Make the scenes, train the refining networks on them, and write their weights."""

import argparse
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


class Training(NamedTuple):
    make_example: Callable[[int, int], Array]
    scenes: int
    steps: int
    channels: tuple[int, int, int]  # at the full size, at a half and at a quarter


NETWORKS = {
    "sky": Training(sky_examples.make_example, 7200, 32_000, (16, 32, 64)),
    "surface": Training(surface_examples.make_example, 6400, 15_000, (32, 48, 48)),
}


def make_examples(training: Training, seed: int) -> Array:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        made = pool.map(partial(training.make_example, seed), range(training.scenes), chunksize=16)
        first = next(made)
        return np.fromiter(chain([first], made), (first.dtype, first.shape), training.scenes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subject", choices=NETWORKS, help="only this network")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", type=Path, default=Path(__file__).parents[1] / "resources")
    given = parser.parse_args()
    from training.fitting import export, train  # the processes that make scenes need no PyTorch

    for subject in [given.subject] if given.subject else NETWORKS:
        training = NETWORKS[subject]
        network = train(
            make_examples(training, given.seed), training.channels, training.steps, given.seed
        )
        export(network, given.folder / f"{subject}.onnx")


if __name__ == "__main__":
    main()
