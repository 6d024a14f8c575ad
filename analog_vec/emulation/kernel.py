"""The state-vector kernel that both the pulse fit and the emulator run on.

Any one-atom unitary is diag(after) · [[1, −t], [t, 1]] · diag(1, before). The diagonal factors
of all atoms merge with the interaction into one phase per amplitude, which leaves a real shear,
one multiply-add per float, as the only work per atom.

A state is a contiguous array of shape (rows, 2, LANES): real parts, then imaginary parts. The
fit keeps one column of a unitary in each lane; the emulator keeps the last four atoms there.
"""

import numpy as np
from numba import njit

from analog_vec.emulation.simd import LANES, load, splat, store


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, dtype=np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def to_lanes(amplitudes: np.ndarray, dtype: type) -> np.ndarray:
    """Complex amplitudes of shape (..., rows, LANES) in the kernel's layout."""
    state = aligned_zeros((*amplitudes.shape[:-1], 2, LANES), dtype)
    state[..., 0, :], state[..., 1, :] = amplitudes.real, amplitudes.imag
    return state


@njit(cache=True, nogil=True)
def factor_gate(a: complex, b: complex) -> tuple[complex, float, complex, complex]:
    """(before, t, after[0], after[1]) of the gate [[a, −b*], [b, a*]], for a ≠ 0."""
    size_a, size_b = np.sqrt(a.real**2 + a.imag**2), np.sqrt(b.real**2 + b.imag**2)
    phase_b = b * (1 / size_b) if size_b > 1e-100 else 1 + 0j
    return (a * phase_b).conjugate() * (1 / size_a), size_b / size_a, a, size_a * phase_b


@njit(cache=True, nogil=True)
def _shear_one(state: np.ndarray, start: int, stop: int, gap: int, t0: float) -> None:
    t = splat(state, t0)
    for block in range(start, stop, 2 * gap):
        for i in range(block, block + gap):
            a, b = load(state, i), load(state, i + gap)
            store(state, i, a - t * b)
            store(state, i + gap, b + t * a)


@njit(cache=True, nogil=True)
def _shear_two(state: np.ndarray, start: int, stop: int, gap: int, t0: float, t1: float) -> None:
    t, u = splat(state, t0), splat(state, t1)
    for block in range(start, stop, 4 * gap):
        for i in range(block, block + gap):
            a, b = load(state, i), load(state, i + gap)
            c, d = load(state, i + 2 * gap), load(state, i + 3 * gap)
            a, b, c, d = a - t * b, b + t * a, c - t * d, d + t * c
            store(state, i, a - u * c)
            store(state, i + gap, b - u * d)
            store(state, i + 2 * gap, c + u * a)
            store(state, i + 3 * gap, d + u * b)


@njit(cache=True, nogil=True)
def shear_three(
    state: np.ndarray, start: int, stop: int, gap: int, width: int, t0: float, t1: float, t2: float
) -> None:
    """Shear three bits at once, on `width` vectors out of every `gap`. Indices count vectors."""
    t, u, v = splat(state, t0), splat(state, t1), splat(state, t2)
    for block in range(start, stop, 8 * gap):
        for i in range(block, block + width):
            a, b = load(state, i), load(state, i + gap)
            c, d = load(state, i + 2 * gap), load(state, i + 3 * gap)
            e, f = load(state, i + 4 * gap), load(state, i + 5 * gap)
            g, h = load(state, i + 6 * gap), load(state, i + 7 * gap)
            a, b, c, d = a - t * b, b + t * a, c - t * d, d + t * c
            e, f, g, h = e - t * f, f + t * e, g - t * h, h + t * g
            a, b, c, d = a - u * c, b - u * d, c + u * a, d + u * b
            e, f, g, h = e - u * g, f - u * h, g + u * e, h + u * f
            store(state, i, a - v * e)
            store(state, i + gap, b - v * f)
            store(state, i + 2 * gap, c - v * g)
            store(state, i + 3 * gap, d - v * h)
            store(state, i + 4 * gap, e + v * a)
            store(state, i + 5 * gap, f + v * b)
            store(state, i + 6 * gap, g + v * c)
            store(state, i + 7 * gap, h + v * d)


@njit(cache=True, nogil=True)
def shear(state: np.ndarray, first_row: int, rows: int, first_bit: int, t: np.ndarray) -> None:
    """Apply [[1, −t[k]], [t[k], 1]] to bit first_bit + k of the row index, in a range of rows."""
    start, stop = 2 * first_row, 2 * (first_row + rows)
    k = 0
    while k < len(t):
        gap, left = 2 << (first_bit + k), len(t) - k
        if left == 1:
            _shear_one(state, start, stop, gap, t[k])
            k += 1
        elif left == 2 or left == 4:
            _shear_two(state, start, stop, gap, t[k], t[k + 1])
            k += 2
        else:
            shear_three(state, start, stop, gap, gap, t[k], t[k + 1], t[k + 2])
            k += 3


@njit(cache=True, nogil=True)
def product_table(table: np.ndarray, scale: complex, factors: np.ndarray) -> None:
    """Fill table[i] with scale times the product of factors[k] over the set bits k of i."""
    table[0] = scale
    for k in range(len(factors)):
        lower, upper = table[: 1 << k], table[1 << k : 2 << k]
        for i in range(1 << k):
            upper[i] = lower[i] * factors[k]


@njit(cache=True, nogil=True)
def scale_rows(state: np.ndarray, table: np.ndarray, sign: float) -> None:
    """Multiply each row by its entry of the table, or with sign −1 by the conjugate."""
    for row in range(len(table)):
        c, s = splat(state, table[row].real), splat(state, sign * table[row].imag)
        re, im = load(state, 2 * row), load(state, 2 * row + 1)
        store(state, 2 * row, c * re - s * im)
        store(state, 2 * row + 1, c * im + s * re)
