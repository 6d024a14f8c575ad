"""Layers applied to a large state: blocked for the caches, and shared between threads.

Each layer makes two passes. The first takes contiguous blocks that fit the second-level cache,
tile by tile: the diagonal, then the shears of the low bits. The second takes strips across all
blocks, for the high bits. The arithmetic never depends on the number of threads.
"""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numba import njit

from analog_vec.emulation import atomics
from analog_vec.emulation.kernel import shear, shear_three
from analog_vec.emulation.layers import LANE_BITS, TILE_BITS, Layers
from analog_vec.emulation.simd import LANES, load, partners, splat, store

_BLOCK_BITS = 16  # 512 kB in single precision
_STRIP = 128  # vectors
_TAKEN, _DONE = 0, 16  # counters of parts, on separate cache lines
_PATIENCE = 20_000  # looks at a counter before a waiting thread gives up its core
_UPDATES_PER_CALL = 2**28  # about 0.3 s, after which Python can act on an interrupt

# Rows 0 to 3 hold each lane's sign in the shear of that bit; the rest is working space.
_SCRATCH = np.zeros((8, LANES))
_SCRATCH[:LANE_BITS] = 2 * (np.arange(LANES) >> np.arange(LANE_BITS)[:, None] & 1) - 1


def advance(state: np.ndarray, layers: Layers, start: int, stop: int, threads: int = 1) -> None:
    """Apply the layers from `start` up to `stop` in place."""
    bits = layers.shears.shape[1]
    high_bits = 0 if bits < _BLOCK_BITS else 3 * max(1, -((_BLOCK_BITS - bits) // 3))
    helpers = min(threads, 2**high_bits) - 1

    def work(first: int, last: int, counters: np.ndarray) -> None:
        scratch = _SCRATCH.astype(state.dtype)
        stack = np.empty((bits + 2, max(bits + 1, 2 * LANES)), dtype=complex)
        while not _work(state, *layers[:6], first, last, high_bits, counters, scratch, stack):
            time.sleep(0)

    stride = max(1, _UPDATES_PER_CALL >> bits)
    for first in range(start, stop, stride):
        task = first, min(first + stride, stop), np.zeros(2 * _DONE, dtype=np.int64)
        if not helpers:
            work(*task)
            continue
        with ThreadPoolExecutor(helpers) as pool:
            others = [pool.submit(work, *task) for _ in range(helpers)]
            work(*task)
            for other in others:
                other.result()


@njit(cache=True, nogil=True, error_model="numpy")
def _work(
    state: np.ndarray,
    shears: np.ndarray,
    factors: np.ndarray,
    scales: np.ndarray,
    kinds: np.ndarray,
    pairs: np.ndarray,
    tables: np.ndarray,
    start: int,
    stop: int,
    high_bits: int,
    counters: np.ndarray,
    scratch: np.ndarray,
    stack: np.ndarray,
) -> bool:
    """Take blocks and strips in order. False if the pass before is held up by another thread."""
    bits = shears.shape[1]
    low_bits, tile_bits = bits - high_bits, min(bits, TILE_BITS)
    block_rows, tile_rows = 1 << (low_bits - LANE_BITS), 1 << (tile_bits - LANE_BITS)
    blocks, tiles = 1 << high_bits, 1 << (low_bits - tile_bits)
    parts = blocks + (2 * block_rows // _STRIP if high_bits else 0)
    waited = 0
    while waited < _PATIENCE:
        ticket = atomics.read(counters, _TAKEN)
        if ticket == (stop - start) * parts:
            return True
        k, part = start + ticket // parts, ticket % parts
        needed = ticket - part + (blocks if part >= blocks else 0)
        if atomics.read(counters, _DONE) < needed or not atomics.claim(counters, _TAKEN, ticket):
            waited += 1
            continue
        waited, t = 0, shears[k]
        if part < blocks:
            for bit in range(bits):
                stack[0, bit] = factors[k, bit]
            stack[0, bits] = scales[k]
            pair, table, in_tile = pairs[kinds[k]], tables[kinds[k]], t[LANE_BITS:tile_bits]
            for tile in range(part * tiles, (part + 1) * tiles):
                depth = _enter_tile(stack, pair, tile, tile == part * tiles)
                _diagonal_and_lanes(state, tile * tile_rows, table, stack, depth, t, scratch)
                shear(state, tile * tile_rows, tile_rows, np.intp(0), in_tile)
            shear(state, part * block_rows, block_rows, len(in_tile), t[tile_bits:low_bits])
        else:
            offset, width = (part - blocks) * _STRIP, np.intp(_STRIP)
            for bit in range(low_bits, bits, 3):
                gap = 2 << (bit - LANE_BITS)
                for first in range(offset, gap, 2 * block_rows):
                    end = 2 * len(state)
                    shear_three(state, first, end, gap, width, t[bit], t[bit + 1], t[bit + 2])
        atomics.add(counters, _DONE, 1)
    return False


@njit(cache=True, nogil=True)
def _enter_tile(stack: np.ndarray, pair: np.ndarray, tile: int, afresh: bool) -> int:
    """Fold the tile's set bits into the factors of the bits below them, and into the scale.

    Row d of the stack holds the result for the d highest set bits, and the tile before left all
    but the last row in place. Returns the row that is complete.
    """
    bits, depth = len(pair), 0
    for bit in range(bits - 1, TILE_BITS - 1, -1):
        mask = 1 << (bit - TILE_BITS)
        if tile & mask:
            if afresh or not tile & (mask - 1):
                for other in range(bit):
                    stack[depth + 1, other] = stack[depth, other] * pair[bit, other]
                stack[depth + 1, bits] = stack[depth, bits] * stack[depth, bit]
            depth += 1
    return depth


@njit(cache=True, nogil=True)
def _diagonal_and_lanes(
    state: np.ndarray,
    first_row: int,
    table: np.ndarray,
    stack: np.ndarray,
    depth: int,
    t: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Multiply a tile by its diagonal, and shear the four atoms that live in the lanes."""
    # The one-atom factors make three short product tables: over lanes, over the eight rows of a
    # group, and over groups. They lie one after the other in the last row of the stack.
    last, groups = len(stack) - 1, len(table) // 8
    stack[last, 0], stack[last, 16], stack[last, 24] = stack[depth, len(t)], 1, 1
    for bit in range(min(len(t), TILE_BITS)):
        base, size = (0, 1 << bit) if bit < 4 else (16, 1 << (bit - 4))
        if bit >= 7:
            base, size = 24, 1 << (bit - 7)
        for i in range(base, base + size):
            stack[last, i + size] = stack[last, i] * stack[depth, bit]
    for i in range(LANES):
        scratch[4, i], scratch[5, i] = stack[last, i].real, stack[last, i].imag
        scratch[6, i], scratch[7, i] = stack[last, LANES + i].real, stack[last, LANES + i].imag

    t0, t1 = load(scratch, 0) * splat(state, t[0]), load(scratch, 1) * splat(state, t[1])
    t2, t3 = load(scratch, 2) * splat(state, t[2]), load(scratch, 3) * splat(state, t[3])
    for group in range(groups):
        c, s = splat(state, scratch[6, 8 + group]), splat(state, scratch[7, 8 + group])
        re, im = load(scratch, 4), load(scratch, 5)
        group_re, group_im = c * re - s * im, c * im + s * re
        for i in range(8):
            row = 8 * group + i
            c, s = splat(state, scratch[6, i]), splat(state, scratch[7, i])
            c, s = c * group_re - s * group_im, c * group_im + s * group_re
            re, im = load(table, 2 * row), load(table, 2 * row + 1)
            c, s = c * re - s * im, c * im + s * re
            at = 2 * (first_row + row)
            re, im = load(state, at), load(state, at + 1)
            re, im = c * re - s * im, c * im + s * re
            re, im = re + t0 * partners(re, 1), im + t0 * partners(im, 1)
            re, im = re + t1 * partners(re, 2), im + t1 * partners(im, 2)
            re, im = re + t2 * partners(re, 4), im + t2 * partners(im, 4)
            store(state, at, re + t3 * partners(re, 8))
            store(state, at + 1, im + t3 * partners(im, 8))
