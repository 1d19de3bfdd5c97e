"""Non-negative least squares for a handful of unknowns.

Every run needs it, and importing scipy's takes a quarter of a short run's time.
"""

import numpy as np

from solvers.arrays import Array


def nnls(design: Array, wanted: Array) -> tuple[Array, float]:
    """The solution and the norm of its residual, by Lawson and Hanson's active set."""
    count = design.shape[1]
    x, free = np.zeros(count), np.zeros(count, bool)
    least_gain = 1e-12 * np.linalg.norm(design) * np.linalg.norm(wanted)
    for _ in range(5 * count):
        gains = np.where(free, 0, design.T @ (wanted - design @ x))
        if gains.max() <= least_gain:
            break
        free[gains.argmax()] = True
        while True:
            trial = np.zeros(count)
            trial[free] = np.linalg.lstsq(design[:, free], wanted)[0]
            if not (blocked := np.flatnonzero(trial < 0)).size:
                x = trial
                break
            shares = x[blocked] / (x[blocked] - trial[blocked])
            x += shares.min() * (trial - x)
            x[blocked[shares.argmin()]] = 0
            free &= x > 0
    return x, float(np.linalg.norm(wanted - design @ x))
