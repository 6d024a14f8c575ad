"""Gates and kicks, turned into the coefficients that a sweep over the state needs.

Layer k multiplies the state by one diagonal (what is left of the gates before it, the kick and
the decay between, and the first factor of its own gates), and then shears each atom. Arrays
here are indexed by the bit of an amplitude's index, so the last atom comes first.
"""

from math import factorial
from typing import NamedTuple

import numpy as np
from numba import njit

from analog_vec.emulation.controls import NANOSECOND
from analog_vec.emulation.kernel import aligned_zeros, factor_gate
from analog_vec.emulation.simd import LANES
from analog_vec.emulation.steps import Steps, mean_field
from analog_vec.emulation.timeline import Timeline

LANE_BITS = 4
FEWEST_BITS = 7  # smaller registers are padded with idle atoms
TILE_BITS = 10  # a tile of the state and its table of kick phases stay in the first-level cache

# cos x and sin x / x as polynomials in x², the highest power first.
_COS = np.array([(-1) ** k / factorial(2 * k) for k in range(6, -1, -1)])
_SINC = np.array([(-1) ** k / factorial(2 * k + 1) for k in range(6, -1, -1)])


class Layers(NamedTuple):
    shears: np.ndarray  # [layers × bits]
    factors: np.ndarray  # [layers × bits]: the diagonal's factor for each bit that is set
    scales: np.ndarray  # [layers]: its factor for all amplitudes
    kinds: np.ndarray  # [layers]: which kick it contains
    pairs: np.ndarray  # [kinds × bits × bits]: that kick's factor for each pair of set bits
    tables: np.ndarray  # [kinds × rows × 2 × LANES]: the product of those within a tile
    pending: np.ndarray  # [layers × bits]: phases that the state still lacks after each layer


def gates_of(timeline: Timeline, steps: Steps) -> np.ndarray:
    """(a, b) of each gate [[a, −b*], [b, a*]], as [layers × atoms × 2]."""
    gates = np.empty((len(steps), timeline.atoms, 2), dtype=complex)
    field = mean_field(timeline.couplings)
    _integrate(gates, steps.times, timeline.edges, timeline.drive, timeline.detuning, field)
    return gates


def build_layers(
    gates: np.ndarray,
    couplings: np.ndarray,
    steps: Steps,
    dtype: type,
    decay: np.ndarray | None = None,
) -> Layers:
    """`decay[k]` scales each Rydberg amplitude along with the kick after layer k."""
    count, atoms = gates.shape[:2]
    bits = max(atoms, FEWEST_BITS)
    energies = np.zeros((bits, bits))
    energies[:atoms, :atoms] = (couplings - np.diag(mean_field(couplings)))[::-1, ::-1]
    rows = 2 ** (min(bits, TILE_BITS) - LANE_BITS)
    layers = Layers(
        shears=np.zeros((count, bits)),
        factors=np.ones((count, bits), dtype=complex),
        scales=np.ones(count, dtype=complex),
        kinds=np.append(0, steps.kind[:-1]),
        pairs=np.exp(-1j * steps.kicks[:, None, None] * energies),
        tables=aligned_zeros((len(steps.kicks), rows, 2, LANES), dtype),
        pending=np.ones((count, bits), dtype=complex),
    )
    decay = np.ones(count) if decay is None else decay
    _factor(np.ascontiguousarray(gates), decay, *layers[:5], layers.pending)
    _tabulate(layers.pairs, layers.tables, *np.empty((2, rows * LANES), dtype=complex))
    return layers


@njit(cache=True, nogil=True, error_model="numpy")
def _integrate(
    gates: np.ndarray,
    times: np.ndarray,
    edges: np.ndarray,
    drive: np.ndarray,
    detuning: np.ndarray,
    field: np.ndarray,
) -> None:
    run = 0
    for k in range(len(gates)):
        now, end = min(times[k], times[k + 1]), max(times[k], times[k + 1])
        for atom in range(len(field)):
            gates[k, atom, 0], gates[k, atom, 1] = 1, 0
        while now < end:
            while edges[run] > now:
                run -= 1
            while edges[run + 1] <= now:
                run += 1
            until = min(end, edges[run + 1])
            half = (until - now) * (NANOSECOND / 2)
            for atom in range(len(field)):
                x, y = drive[run, atom].real * half, drive[run, atom].imag * half
                z = (detuning[run, atom] - field[atom]) * half
                s = x * x + y * y + z * z
                if s < 0.25:  # the series are exact to 1e-13 here, and several times faster
                    cos = sinc = 0.0
                    for term in range(len(_COS)):
                        cos, sinc = cos * s + _COS[term], sinc * s + _SINC[term]
                else:
                    angle = np.sqrt(s)
                    cos, sinc = np.cos(angle), np.sin(angle) / angle
                a, b = complex(cos, -sinc * z), complex(sinc * y, -sinc * x)
                a0, b0 = gates[k, atom, 0], gates[k, atom, 1]
                gates[k, atom, 0] = a * a0 - b.conjugate() * b0
                gates[k, atom, 1] = b * a0 + a.conjugate() * b0
            now = until
        if times[k + 1] < times[k]:  # fourth-order steps go back in time now and then
            for atom in range(len(field)):
                gates[k, atom, 0] = gates[k, atom, 0].conjugate()
                gates[k, atom, 1] = -gates[k, atom, 1]


@njit(cache=True, nogil=True, error_model="numpy")
def _factor(
    gates: np.ndarray,
    decay: np.ndarray,
    shears: np.ndarray,
    factors: np.ndarray,
    scales: np.ndarray,
    kinds: np.ndarray,
    pairs: np.ndarray,
    pending: np.ndarray,
) -> None:
    atoms = gates.shape[1]
    for k in range(len(gates)):
        for bit in range(atoms):
            atom = atoms - 1 - bit
            before, t, ground, rydberg = factor_gate(gates[k, atom, 0], gates[k, atom, 1])
            if k:
                before *= pending[k - 1, bit] * pairs[kinds[k], bit, bit] * decay[k - 1]
            shears[k, bit], factors[k, bit] = t, before
            scales[k] *= ground
            pending[k, bit] = rydberg * ground.conjugate() * (1 + t * t)


@njit(cache=True, nogil=True)
def _tabulate(pairs: np.ndarray, tables: np.ndarray, phases: np.ndarray, cross: np.ndarray) -> None:
    for kind in range(len(pairs)):
        phases[0] = cross[0] = 1
        for bit in range(min(pairs.shape[1], TILE_BITS)):
            for other in range(bit):
                for i in range(1 << other):
                    cross[i + (1 << other)] = cross[i] * pairs[kind, bit, other]
            for i in range(1 << bit):
                phases[i + (1 << bit)] = phases[i] * cross[i]
        for i in range(len(phases)):
            tables[kind, i >> LANE_BITS, 0, i & (LANES - 1)] = phases[i].real
            tables[kind, i >> LANE_BITS, 1, i & (LANES - 1)] = phases[i].imag
