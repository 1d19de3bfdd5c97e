"""Make the scenes, train the refining network on them, and write its weights."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from solvers.arrays import Array
from training.examples import make_example

WEIGHTS = Path(__file__).parents[1] / "resources" / "refine.onnx"


def make_examples(count: int, seed: int) -> Array:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return np.stack(list(pool.map(partial(make_example, seed), range(count), chunksize=16)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scenes", type=int, default=3600)
    parser.add_argument("--steps", type=int, default=10000)
    parser.add_argument("--output", type=Path, default=WEIGHTS)
    given = parser.parse_args()
    examples = make_examples(given.scenes, given.seed)
    from training.fitting import export, train  # the processes above need no PyTorch

    export(train(examples, given.steps, given.seed), given.output)


if __name__ == "__main__":
    main()
