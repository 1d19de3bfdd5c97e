"""Adding many small stamps to an image, and the adjoint of that, in single precision.

A stamp's rows are too short for the compiler to vectorise them, so the vectors are spelled out. A
stamp is widened to whole strips of `LANES` columns of the image. So the image's width must be a
multiple of `LANES`, and the kernels need that many columns of zeros on either side.

Each row of `stamps` holds the row and column of a stamp's middle, the index of its kernel, and how
many pixels it reaches from the middle. Kernels are square, and centred.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from solvers.arrays import Array
from solvers.compute.jit import ZERO, inline, kernel

LANES = 8
_FAST = ("reassoc", "contract")
_intrinsic: Any = intrinsic  # its annotations count the typing context as an argument


@kernel
def add_stamps(image: Array, kernels: Array, stamps: Array, amounts: Array) -> None:
    for k in range(len(stamps)):
        first, own, rows, strips = _extent(image, kernels, stamps, k)
        for strip in range(0, LANES * strips, LANES):
            _add_strip(image, first + strip, kernels, own + strip, rows, amounts[k])


@kernel
def stamp_products(image: Array, kernels: Array, stamps: Array) -> Array:
    products = np.empty(len(stamps), np.float32)
    for k in range(len(stamps)):
        first, own, rows, strips = _extent(image, kernels, stamps, k)
        total = ZERO
        for strip in range(0, LANES * strips, LANES):
            total += _strip_product(image, first + strip, kernels, own + strip, rows)
        products[k] = total
    return products


@inline
def _extent(image: Array, kernels: Array, stamps: Array, k: int) -> tuple[int, int, int, int]:
    """The flat index of a stamp's corner in the image and in the kernels, and its size."""
    (height, width), (_, side, padded) = image.shape, kernels.shape
    row, column, reach = stamps[k, 0], stamps[k, 1], min(stamps[k, 3], side // 2)
    top, bottom = max(row - reach, 0), min(row + reach + 1, height)
    left, right = max(column - reach, 0) & -LANES, min(column + reach + 1, width)
    own = (stamps[k, 2] * side + side // 2 + top - row) * padded + padded // 2 + left - column
    strips = (right - left + LANES - 1) // LANES if column - reach < width else 0
    return top * width + left, own, bottom - top, strips


def _each_row(
    context: Any, builder: Any, signature: Any, values: Any, work: Callable[[Any, Any], None]
) -> None:
    """Emit a loop that gives `work` pointers to a row of the strip in the image and the kernel."""
    with cgutils.for_range(builder, values[4]) as loop:
        pointers = []
        for at in (0, 2):
            array = context.make_array(signature.args[at])(context, builder, values[at])
            width = cgutils.unpack_tuple(builder, array.shape)[-1]
            index = builder.add(values[at + 1], builder.mul(loop.index, width))
            pointers.append(builder.bitcast(builder.gep(array.data, [index]), _VECTOR.as_pointer()))
        work(*pointers)


_VECTOR = cgutils.ir.VectorType(cgutils.ir.FloatType(), LANES)


def _are_plain(*arrays: Any) -> bool:
    return all(each.dtype == types.float32 and each.layout == "C" for each in arrays)


@_intrinsic
def _add_strip(typing, image, first, kernels, own, rows, amount):  # type: ignore[no-untyped-def]
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        amounts = _VECTOR(None)
        for lane in range(LANES):
            amounts = builder.insert_element(amounts, values[5], cgutils.int32_t(lane))

        def add(target: Any, source: Any) -> None:
            light = builder.fmul(builder.load(source, align=4), amounts, flags=_FAST)
            total = builder.fadd(builder.load(target, align=4), light, flags=_FAST)
            builder.store(total, target, align=4)

        _each_row(context, builder, signature, values, add)

    signature = types.void(image, types.intp, kernels, types.intp, types.intp, types.float32)
    return (signature, generate) if _are_plain(image, kernels) else None


@_intrinsic
def _strip_product(typing, image, first, kernels, own, rows):  # type: ignore[no-untyped-def]
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums = cgutils.alloca_once_value(builder, _VECTOR(None))

        def add(one: Any, other: Any) -> None:
            product = builder.fmul(*(builder.load(p, align=4) for p in (one, other)), flags=_FAST)
            builder.store(builder.fadd(builder.load(sums), product, flags=_FAST), sums)

        _each_row(context, builder, signature, values, add)
        lanes = builder.load(sums)
        parts = [builder.extract_element(lanes, cgutils.int32_t(at)) for at in range(LANES)]
        while half := len(parts) // 2:
            parts = [builder.fadd(parts[at], parts[half + at]) for at in range(half)]
        return parts[0]

    signature = types.float32(image, types.intp, kernels, types.intp, types.intp)
    return (signature, generate) if _are_plain(image, kernels) else None
