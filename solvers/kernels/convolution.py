"""Moving tiles in and out of a frame, and convolving them without an FFT."""

from solvers.arrays import Array
from solvers.compute.jit import inline, kernel


@inline
def _copy(target: Array, source: Array) -> None:
    for i in range(target.size):
        target[i] = source[i]


@kernel
def gather(source: Array, top: int, left: int, wrap: bool, tile: Array, width: int) -> None:
    """Fill `width` columns of a tile from (top, left) on. Outside the source, wrap or take zero."""
    rows, columns = source.shape
    for i in range(tile.shape[0]):
        line, row = tile[i, :width], top + i
        if wrap:
            done = 0
            while done < width:
                start = (left + done) % columns
                count = min(columns - start, width - done)
                _copy(line[done : done + count], source[row % rows, start : start + count])
                done += count
        elif 0 <= row < rows:
            first = min(max(-left, 0), width)
            last = max(min(columns - left, width), first)
            line[:first] = 0
            _copy(line[first:last], source[row, left + first : left + last])
            line[last:] = 0
        else:
            line[:] = 0


@kernel
def scatter(tile: Array, target: Array, top: int, left: int, rows: int, columns: int) -> None:
    for i in range(rows):
        _copy(target[top + i, left : left + columns], tile[i, :columns])


@inline
def _add_taps(line: Array, source: Array, start: int, offsets: Array, weights: Array) -> None:
    """line[i] += Σ weights[k] · source[start + offsets[k] + i], four taps a pass."""
    for k in range(0, offsets.size - 3, 4):
        a, b = source[start + offsets[k] :], source[start + offsets[k + 1] :]
        c, d = source[start + offsets[k + 2] :], source[start + offsets[k + 3] :]
        wa, wb, wc, wd = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for i in range(line.size):
            line[i] += wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]


@kernel
def convolve_taps(
    tile: Array,
    offsets: Array,
    weights: Array,
    target: Array,
    top: int,
    left: int,
    rows: int,
    columns: int,
) -> None:
    """`offsets` index the flattened tile; their number is a multiple of four."""
    flat = tile.reshape(tile.size)
    for i in range(rows):
        line = target[top + i, left : left + columns]
        line[:] = 0
        _add_taps(line, flat, i * tile.shape[1], offsets, weights)


@kernel
def convolve_separably(
    tile: Array,
    row_offsets: Array,
    down: Array,
    column_offsets: Array,
    across: Array,
    target: Array,
    top: int,
    left: int,
    rows: int,
    columns: int,
) -> None:
    """Sum the separable terms down[t] ⊗ across[t]. The tile's last row is scratch space."""
    flat, reach = tile.reshape(tile.size), 0
    for offset in column_offsets:  # with np.max, loading this kernel would import scipy.linalg
        reach = max(reach, offset)
    partial = tile[-1, : columns + reach]
    for i in range(rows):
        line = target[top + i, left : left + columns]
        line[:] = 0
        for term in range(down.shape[0]):
            partial[:] = 0
            _add_taps(partial, flat, i * tile.shape[1], row_offsets, down[term])
            _add_taps(line, partial, 0, column_offsets, across[term])


@kernel
def add_rows(target: Array, to_rows: Array, from_rows: Array, factors: Array) -> None:
    for k in range(factors.size):
        for j in range(target.shape[1]):
            target[to_rows[k], j] += factors[k] * target[from_rows[k], j]
