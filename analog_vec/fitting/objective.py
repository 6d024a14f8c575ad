"""What the fit minimises: the summed infidelity of a block's patches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import sparse

from analog_vec.emulation.kernel import aligned_zeros
from analog_vec.fitting.gradient import WIDTH, Packs, Wiring, Work, play
from analog_vec.fitting.patches import Patch, zz_energies
from analog_vec.programs.blocks import End


@dataclass(frozen=True, eq=False)
class Probe:
    """States sent through a patch, as columns, and where they should arrive."""

    kinds: tuple[int, ...]
    energies: np.ndarray
    inputs: np.ndarray
    targets: np.ndarray
    failures: np.ndarray
    """Rows that post-selection discards. The distance is relative to the weight of the others."""
    free_phases: End
    """Each row may arrive with a phase of its own. For "inputs" it probes the transpose."""
    weight: float


def probe(
    patch: Patch,
    kinds: Sequence[int],
    free_phases: End = "none",
    weight: float = 1.0,
    most_columns: int = WIDTH,
    seed: int = 0,
) -> Probe:
    """Probe a patch with all its inputs or, where they are many, with a seeded sample.

    A few random superpositions see every error, which is not so for a few basis states.
    """
    mixing = _mixing(len(patch.inputs), most_columns, seed)
    inputs = np.zeros((len(patch.unitary), mixing.shape[1]), dtype=complex)
    inputs[patch.inputs] = mixing
    targets = patch.unitary @ inputs
    if free_phases == "inputs":
        assert not len(patch.failures), "a post-selected gate has no transpose to probe"
        inputs, targets = targets.conj(), inputs.conj()
    energies = zz_energies(patch.couplings)
    return Probe(tuple(kinds), energies, inputs, targets, patch.failures, free_phases, weight)


def ground_probe(kinds: Sequence[int], couplings: np.ndarray) -> Probe:
    """The ground state alone, for `Objective.outcomes`."""
    ground, failures = np.eye(2 ** len(kinds), 1), np.zeros(0, dtype=int)
    return Probe(tuple(kinds), zz_energies(couplings), ground, ground, failures, "none", 1.0)


@cache
def _mixing(count: int, columns: int, seed: int) -> np.ndarray:
    """Orthonormal columns in which every input has nearly the same weight."""
    if count <= columns:
        return np.eye(count)
    mixing = np.random.default_rng([count, seed]).normal(size=(count, columns, 2)) @ [1, 1j]
    for _ in range(8):
        left, _, right = np.linalg.svd(mixing / np.linalg.norm(mixing, axis=1)[:, None], False)
        mixing = left @ right
    return mixing


class Term(NamedTuple):
    """A kind of atom turns about an axis by (gain + slope × x[parameter]) × a signal."""

    kind: int
    axis: int
    signal: int
    gain: float = 1.0
    parameter: int = 0
    slope: float = 0.0


@dataclass(frozen=True, eq=False)
class Turns:
    """How the turns, as kind × piece × 3, follow from the parameters x."""

    static: np.ndarray
    signals: sparse.coo_array
    """The linear map from x to waveforms, as (signal × piece) × parameter."""
    terms: Sequence[Term]

    @staticmethod
    def fixed(turns: np.ndarray) -> "Turns":
        return Turns(turns, sparse.coo_array((0, 0)), ())


class Objective:
    """The weighted sum over probes, as a function of the parameters. Threads may share it."""

    def __init__(
        self, probes: Sequence[Probe], cuts: np.ndarray, kick_us: float | np.ndarray, turns: Turns
    ) -> None:
        """`cuts` are the pieces at which intervals start and end; a kick stands between two."""
        (backwards,) = {p.free_phases == "inputs" for p in probes}
        kicks_us = np.broadcast_to(kick_us, len(cuts) - 2)
        if backwards:
            cuts, kicks_us = cuts[-1] - cuts[::-1], kicks_us[::-1]
        self._pieces = int(np.diff(cuts).max())
        # One more interval, in which nothing turns, takes the phase that the last one leaves.
        self._length = WIDTH * -(-len(cuts) // WIDTH)
        intervals = np.repeat(np.arange(len(cuts) - 1), np.diff(cuts))
        places = (np.arange(cuts[-1]) - cuts[intervals]) * self._length + intervals
        row = self._pieces * self._length
        self._wiring = _wiring(turns, places[::-1] if backwards else places, row, backwards)
        self._packs, self._owners = _packs(probes, np.pad(kicks_us, 1))
        self._kinds, self._signals = len(turns.static), turns.signals.shape[0] // len(places) * row
        self._weights = np.array([p.weight for p in probes])

    def player(self, places: np.ndarray | None = None) -> "Player":
        """With the memory that one thread needs. Its parameter k may be x[places[k]]."""
        wiring, packs, gates = self._wiring, self._packs, self._kinds * self._length
        atoms = int(packs.spans[:, 1].max())
        if places is not None:
            links, terms = wiring.links.copy(), wiring.terms.copy()
            links[:, 1], terms[:, 2] = places[links[:, 1]], places[terms[:, 2]]
            wiring = wiring._replace(links=links, terms=terms)

        def floats(*shape: int) -> np.ndarray:
            return aligned_zeros(shape, np.float32)

        work = Work(
            signals=floats(self._signals),
            turns=floats(len(wiring.static)),
            gates=floats(self._kinds, 6, self._length),
            torques=floats(3 * gates * WIDTH),
            sums=floats(3 * gates),
            own=floats(4 * atoms * WIDTH),
            table=floats(2 * WIDTH << atoms),
            states=floats(len(packs.inputs)),
            residuals=floats(len(packs.inputs)),
            overlaps=np.zeros((packs.groups.max() + 1, 2)),
            gaps=np.zeros(len(packs.groups)),
        )
        return Player(self._pieces, wiring, packs, work)

    def distances(self, x: np.ndarray | None = None) -> np.ndarray:
        """The infidelity of each probe. With post-selection it includes a wrong rate of success."""
        player = self.player()
        player.add(np.zeros(1) if x is None else x, np.zeros(0))
        return np.bincount(self._owners, player.work.gaps) / self._weights

    def outcomes(self) -> list[np.ndarray]:
        """The final distribution of each probe, for fixed turns and probes of one column."""
        return [np.abs(state.ravel()) ** 2 for state in self.finals(np.zeros(1))]

    def finals(self, x: np.ndarray) -> list[np.ndarray]:
        """The columns that arrive in each probe, which must discard no rows."""
        player = self.player()
        player.add(x, np.zeros(0))
        real, imaginary = player.work.states.reshape(-1, 2, WIDTH).astype(float).swapaxes(0, 1)
        states, is_used = real + 1j * imaginary, self._packs.weights.reshape(-1, WIDTH) > 0
        columns: list[list[np.ndarray]] = [[] for _ in self._weights]
        for start, atoms, *_ in self._packs.spans:
            for lane in np.flatnonzero(is_used[start]):
                owner = self._owners[start * WIDTH + lane]
                columns[owner].append(states[start : start + 2**atoms, lane])
        return [np.column_stack(own) for own in columns]


class Player(NamedTuple):
    pieces: int
    wiring: Wiring
    packs: Packs
    work: Work

    def add(self, x: np.ndarray, slope: np.ndarray) -> float:
        """The objective's value. Its gradient is added to `slope`."""
        return play(x, slope, *self)


def _wiring(turns: Turns, places: np.ndarray, row: int, transposed: bool) -> Wiring:
    signs = np.array([1.0, -1.0 if transposed else 1.0, 1.0])
    static = aligned_zeros((len(turns.static), 3, row), np.float32)
    static[:, :, places] = (turns.static * signs).transpose(0, 2, 1)
    signal, piece = np.divmod(turns.signals.row, len(places))
    links = np.column_stack([signal * row + places[piece], turns.signals.col]).astype(np.uint32)
    terms = [(3 * t.kind + t.axis, t.signal, t.parameter) for t in turns.terms]
    gains = [(signs[t.axis] * t.gain, signs[t.axis] * t.slope) for t in turns.terms]
    return Wiring(
        links,
        turns.signals.data.astype(float),
        np.array(terms, dtype=np.uint32).reshape(-1, 3),
        np.array(gains, dtype=float).reshape(-1, 2),
        static.ravel(),
    )


def _lanes(probes: Sequence[Probe]) -> Iterator[list[tuple[int, int]]]:
    """For each pack, the probe and the column in each of the lanes that it uses."""
    order = sorted(range(len(probes)), key=lambda k: (len(probes[k].kinds), probes[k].kinds))
    for _, alike in groupby(order, lambda k: len(probes[k].kinds)):
        lanes = [(k, column) for k in alike for column in range(probes[k].inputs.shape[1])]
        yield from (lanes[k : k + WIDTH] for k in range(0, len(lanes), WIDTH))


def _packs(probes: Sequence[Probe], kicks_us: np.ndarray) -> tuple[Packs, np.ndarray]:
    """And the probe to which each amplitude belongs."""
    packs = list(_lanes(probes))
    starts = np.cumsum([0] + [len(probes[lanes[0][0]].energies) for lanes in packs])
    shape = starts[-1], WIDTH
    inputs, targets = np.zeros((2, *shape), dtype=complex)
    energies, weights = np.zeros((2, *shape))
    owners, groups = np.zeros((2, *shape), dtype=np.uint32)
    by_row = [p.free_phases != "none" for p in probes]
    first_groups = np.cumsum([1, *np.where(by_row, [len(p.energies) for p in probes], 1)])
    shares = [p.weight / np.vdot(p.targets, p.targets).real for p in probes]
    spans, seats, masks = [], list[tuple[int, int]](), []
    for lanes, start, stop in zip(packs, starts, starts[1:], strict=False):
        for lane, (k, column) in enumerate(lanes):
            p, at = probes[k], (slice(start, stop), lane)
            inputs[at], targets[at] = p.inputs[:, column], p.targets[:, column]
            energies[at], weights[at], owners[at] = p.energies, shares[k], k
            weights[start + p.failures, lane] = 0
            groups[at] = first_groups[k] + np.arange(stop - start) * by_row[k]
        # Spare lanes hold no state, and copy the gates of the last one.
        kinds = np.array([probes[k].kinds[::-1] for k, _ in lanes + lanes[-1:] * WIDTH][:WIDTH]).T
        own = [(bit, kind) for bit, row in enumerate(kinds.tolist()) for kind in sorted(set(row))]
        spans.append((start, len(kinds), len(seats), len(seats) + len(own)))
        seats += own
        masks += [kinds[bit] == kind for bit, kind in own]
    lengths, which = np.unique(kicks_us, return_inverse=True)
    packed = Packs(
        spans=np.array(spans, dtype=np.int64),
        seats=np.array([*seats, (0, 0)], dtype=np.uint32),
        masks=np.array(masks, dtype=np.float32).ravel(),
        kicks=_in_vectors(np.exp(-1j * lengths[:, None, None] * energies)),
        kick_rows=which * starts[-1],
        inputs=_in_vectors(inputs),
        targets=_in_vectors(targets),
        groups=groups.ravel(),
        weights=weights.ravel(),
    )
    return packed, owners.ravel()


def _in_vectors(amplitudes: np.ndarray) -> np.ndarray:
    vectors = aligned_zeros((*amplitudes.shape[:-1], 2, WIDTH), np.float32)
    vectors[..., 0, :], vectors[..., 1, :] = amplitudes.real, amplitudes.imag
    return vectors.ravel()


def gauss_grid(segments: int, nodes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut each segment at its Gauss-Legendre nodes, with a kick at each.

    The one-atom turns are exact and the interaction is weak beside them, so this is accurate to
    order 2 × nodes where it matters. Returns the edges of the pieces, the cuts and the length of
    each kick, with times in segments.
    """
    places, weights = np.polynomial.legendre.leggauss(nodes)
    edges = np.arange(segments)[:, None] + np.append(0, (places + 1) / 2)
    kicks = np.flatnonzero(np.arange(edges.size) % (nodes + 1))
    cuts = np.concatenate([[0], kicks, [edges.size]])
    return np.append(edges, segments), cuts, np.tile(weights / 2, segments)
