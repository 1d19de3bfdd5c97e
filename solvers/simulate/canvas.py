"""What the scene generators draw with. x and y run from −1 to 1, with y rising with the row."""

import math

import numpy as np

from solvers.arrays import Array
from solvers.errors import InputError

SMALLEST_SCENE, LARGEST_SCENE = 32, 4096


def check_size(size: int) -> None:
    if not SMALLEST_SCENE <= size <= LARGEST_SCENE:
        raise InputError(
            f"A scene must be {SMALLEST_SCENE} to {LARGEST_SCENE} pixels wide, not {size}."
        )


def coordinates(size: int, angle: float = 0.0) -> tuple[Array, Array]:
    """x and y of each pixel, along axes that are turned anticlockwise by `angle` degrees."""
    axis = ((np.arange(size) + 0.5) * 2 / size - 1).astype(np.float32)
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    return axis * cos + axis[:, None] * sin, axis[:, None] * cos - axis * sin


def clouds(size: int, random: np.random.Generator, roughness: float, largest: float) -> Array:
    """Fractal noise of unit variance, with about `largest` of its largest features across."""
    frequency = size * np.hypot(np.fft.fftfreq(size)[:, None], np.fft.rfftfreq(size))
    spectrum = np.fft.rfft2(random.standard_normal((size, size), dtype=np.float32))
    spectrum *= (1 + (frequency / largest) ** 2) ** (roughness / 2 - 1.5)
    field = np.fft.irfft2(spectrum, (size, size))
    return (field - field.mean()) / field.std()


class Canvas:
    """Opaque shapes, painted finer than the pixels so that their edges are smooth."""

    def __init__(self, size: int, angle: float = 0.0) -> None:
        check_size(size)
        self._size, self._fineness = size, max(1, min(3, 2048 // size))
        self.x, self.y = coordinates(size * self._fineness, angle)
        self._light = np.zeros_like(self.x)

    def paint(self, where: Array, brightness: float | Array) -> None:
        np.copyto(self._light, brightness, where=where, casting="same_kind")

    def box(self, left: float, right: float, bottom: float, top: float) -> Array:
        return (self.x >= left) & (self.x < right) & (self.y >= bottom) & (self.y < top)

    def distance(self, x: float, y: float, squash: float = 1.0) -> Array:
        """Distance from a point; its contours are `squash` times as wide as they are high."""
        return np.sqrt(((self.x - x) / squash) ** 2 + (self.y - y) ** 2)

    def rod(self, start: tuple[float, float], end: tuple[float, float], width: float) -> Array:
        x, y, dx, dy = self.x - start[0], self.y - start[1], end[0] - start[0], end[1] - start[1]
        along = np.clip((x * dx + y * dy) / (dx**2 + dy**2), 0, 1)
        return (x - along * dx) ** 2 + (y - along * dy) ** 2 < (width / 2) ** 2

    def picture(self, peak: float) -> Array:
        blocks = self._light.reshape(self._size, self._fineness, self._size, self._fineness)
        pixels = blocks.mean(axis=(1, 3), dtype=np.float64)
        return pixels * (peak / pixels.max())
