"""Complex numbers by the `LANES`, for kernels whose loops the compiler cannot vectorise itself.

In memory, such a vector is its real parts and then its imaginary parts. Nothing here checks bounds:
arrays are taken as flat, and indices count reals.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import config, types
from numba.core.cgutils import int32_t, ir
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from solvers.arrays import Array


def _floats_in_a_register() -> int:
    """numba keeps its compiled code apart by these same features."""
    given = getattr(config, "CPU_FEATURES", None)
    features = get_host_cpu_features() if given is None else given
    return 16 if "+avx512f" in features else 8 if "+avx" in features else 4


LANES = _floats_in_a_register()
STRIP = 2 * LANES  # the reals in a vector
_CACHE_LINE = 64
_FUSED = ("contract",)
_intrinsic: Any = intrinsic  # its annotations count the typing context as an argument


def aligned_zeros(size: int, dtype: np.dtype) -> Array:
    """A vector that straddles two cache lines takes twice as long to load."""
    spare = np.zeros(size + _CACHE_LINE // dtype.itemsize, dtype)
    return spare[-spare.ctypes.data % _CACHE_LINE // dtype.itemsize :][:size]


class _Vector(types.Type):
    def __init__(self, real: Any) -> None:
        self.real = real
        super().__init__(f"Vector({real})")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        part = ir.VectorType(manager.lookup(vector.real).get_value_type(), LANES)
        super().__init__(manager, vector, ir.ArrayType(part, 2))


def _parts(builder: Any, value: Any) -> list[Any]:
    """Of a vector, or of a complex number, which is then repeated in every lane."""
    parts = [builder.extract_value(value, at) for at in (0, 1)]
    if isinstance(parts[0].type, ir.VectorType):
        return parts
    blank = ir.VectorType(parts[0].type, LANES)(None)
    firsts = (builder.insert_element(blank, each, int32_t(0)) for each in parts)
    return [_shuffled(builder, each, blank, [0] * LANES) for each in firsts]


def _joined(builder: Any, real: Any, imaginary: Any) -> Any:
    half = builder.insert_value(ir.ArrayType(real.type, 2)(None), real, 0)
    return builder.insert_value(half, imaginary, 1)


def _shuffled(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(int32_t, LANES)(lanes))


def _operator(symbol: Any, combine: Callable[..., tuple[Any, Any]]) -> None:
    """The second operand may be a complex number of the vector's precision."""

    def result_type(first, second):  # type: ignore[no-untyped-def]  # numba reads the signature
        real = getattr(second, "underlying_float", getattr(second, "real", None))
        return first if isinstance(first, _Vector) and real == first.real else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = (part for each in values for part in _parts(builder, each))
        return _joined(builder, *combine(builder, *parts))

    type_callable(symbol)(lambda context: result_type)
    for second in (_Vector, types.Complex):
        lower_builtin(symbol, _Vector, second)(generate)


def _product(builder: Any, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    ac, bd, ad, bc = (
        builder.fmul(*each, flags=_FUSED) for each in ((a, c), (b, d), (a, d), (b, c))
    )
    return builder.fsub(ac, bd, flags=_FUSED), builder.fadd(ad, bc, flags=_FUSED)


_operator(operator.add, lambda builder, a, b, c, d: (builder.fadd(a, c), builder.fadd(b, d)))
_operator(operator.sub, lambda builder, a, b, c, d: (builder.fsub(a, c), builder.fsub(b, d)))
_operator(operator.mul, _product)


def _unary(change: Callable[..., tuple[Any, Any]]) -> Any:
    def typed(typing, vector):  # type: ignore[no-untyped-def]
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _joined(builder, *change(builder, *_parts(builder, values[0])))

        return vector(vector), generate

    return _intrinsic(typed)


conjugate = _unary(lambda builder, real, imaginary: (real, builder.fneg(imaginary)))
times_i = _unary(lambda builder, real, imaginary: (builder.fneg(imaginary), real))


def _pointers(context: Any, builder: Any, kind: Any, array_and_index: Any) -> Any:
    """To each run of `LANES` reals from the index on."""
    array, index = array_and_index
    data = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    part = ir.VectorType(context.get_value_type(kind.dtype), LANES).as_pointer()
    return lambda at: builder.bitcast(builder.gep(data, [index.type(at * LANES)]), part)


@_intrinsic
def load(typing, array, index):  # type: ignore[no-untyped-def]
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _pointers(context, builder, array, values)
        return _joined(builder, *(builder.load(pointer(at), align=4) for at in (0, 1)))

    return _Vector(array.dtype)(array, types.intp), generate


@_intrinsic
def store(typing, array, index, vector):  # type: ignore[no-untyped-def]
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = _pointers(context, builder, array, values[:2])
        for at, part in enumerate(_parts(builder, values[2])):
            builder.store(part, pointer(at), align=4)

    return types.void(array, types.intp, _Vector(array.dtype)), generate


@_intrinsic
def transpose(typing, source, start, target, to):  # type: ignore[no-untyped-def]
    """Of `LANES` vectors in a row: lane i of vector j becomes lane j of vector i."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        read = _pointers(context, builder, source, values[:2])
        write = _pointers(context, builder, target, values[2:])
        half = LANES // 2
        zips = [[first + at // 2 + at % 2 * LANES for at in range(LANES)] for first in (0, half)]
        for part in (0, 1):
            rows = [builder.load(read(2 * at + part), align=4) for at in range(LANES)]
            for _ in range(half.bit_length()):
                pairs = zip(rows[:half], rows[half:], strict=True)
                rows = [_shuffled(builder, *pair, lanes) for pair in pairs for lanes in zips]
            for at, row in enumerate(rows):
                builder.store(row, write(2 * at + part), align=4)

    return types.void(source, types.intp, target, types.intp), generate
