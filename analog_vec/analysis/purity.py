"""The stabilizer purity Σ p^α, from how often α independent shots all give the same string."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
from scipy import sparse

from analog_vec.analysis.estimate import Estimate, Moments, over_times
from analog_vec.analysis.measured import missing
from analog_vec.analysis.samples import UNSEEN_SHOTS, Tally
from analog_vec.analysis.snapshot import Snapshot
from analog_vec.errors import InputError

MAX_ORDER = 64
"""Beyond it, p^α/α! leaves the range of a float."""


def stabilizer_purity(snapshots: Sequence[Snapshot], order: int = 2) -> Estimate:
    """Only the order 2 is mitigated."""
    if not isinstance(order, Integral) or not 2 <= order <= MAX_ORDER:
        raise InputError(
            f"the order of a stabilizer entropy is {order!r}; give a whole number from 2 to "
            f"{MAX_ORDER}, since lower orders have no unbiased estimator",
            value=order,
            limit=(2, MAX_ORDER),
        )
    mitigated = [
        s.core.purity() if order == 2 and s.core and s.shots > 1 else None for s in snapshots
    ]
    return over_times([_collisions(snapshot, order) for snapshot in snapshots], mitigated)[:, 0]


def _collisions(snapshot: Snapshot, order: int) -> Moments:
    """Count the sets of shots from different units: batches where there are any, else shots.

    With x_u the fraction of all shots that are in the unit u and gave a string, its sets are the
    coefficient of z^order in Π (1 + x_u z).
    """
    if not snapshot.signal:
        return missing(1)
    strings, labels = snapshot.distinct
    tallies = [s.tally(rows, len(strings)) for s, rows in zip(snapshot.signal, labels, strict=True)]
    shots, totals = snapshot.shots, np.sum([tally.totals for tally in tallies], axis=0)
    often = np.flatnonzero(totals >= order)
    lone = sum((t.totals[often] for t in tallies if len(t.batch_shots) == 1), np.zeros(len(often)))
    lone_shots = sum(tally.shots for tally in tallies if len(tally.batch_shots) == 1)
    batches = [batch for tally in tallies for batch in _batches(tally, often)]
    units = lone_shots + len(batches)
    if units < order:
        return missing(1)

    same, every = _powers(lone, shots, order), _powers(np.array([lone_shots]), shots, order)
    for seen, counts, size in batches:
        same[1:, seen] += counts / shots * same[:-1, seen]
        every[1:] += size / shots * every[:-1]
    matches, sets = same[-1].sum(), every[-1, 0]
    purity = matches / sets

    jackknife = 0.0
    if units > order:
        # For each kind of unit: the matches that it is part of, its shots, and how many there are.
        kinds: list = [
            [[_part(same[:, s], c / shots).sum()], [size], [1]] for s, c, size in batches
        ]
        kinds.append([_part(same, 1 / shots), np.ones_like(lone), lone])
        kinds.append([[0.0], [1], [lone_shots - lone.sum()]])
        own, size, repeats = np.concatenate(kinds, axis=1)
        without = (matches - own) / (sets - _part(every, size / shots))
        jackknife = repeats @ (without - repeats @ without / units) ** 2 * (units - 1) / units
    # The jackknife counts the noise of single sets `order` times; the variance is never below it.
    one_set = float(shots) ** -order / sets
    set_noise = purity * (1 - purity) * one_set
    step = max(order * purity / shots, one_set)
    variance = max(jackknife - (order - 1) * set_noise, set_noise) + UNSEEN_SHOTS * step**2
    return np.array([purity]), np.array([variance])


def _batches(tally: Tally, strings: np.ndarray) -> list[tuple[np.ndarray, np.ndarray, float]]:
    """For each batch: which of these strings it gave, how often, and all its shots."""
    if len(tally.batch_shots) == 1:
        return []
    table = sparse.csr_array(tally.counts)[:, strings]
    rows = zip(table.indptr, table.indptr[1:], tally.batch_shots, strict=False)
    return [(table.indices[a:b], table.data[a:b], size) for a, b, size in rows if size]


def _powers(counts: np.ndarray, shots: int, order: int) -> np.ndarray:
    """The coefficients of (1 + z/shots)^count, up to z^order."""
    k = np.arange(order)[:, None]
    steps = (counts - k).clip(0) / (k + 1) / shots
    return np.cumprod(np.vstack([np.ones(len(counts)), steps]), axis=0)


def _part(coefficients: np.ndarray, x: np.ndarray | float) -> np.ndarray:
    """What the last coefficient loses when the factor 1 + xz is taken out."""
    without = coefficients[0]
    for coefficient in coefficients[1:-1]:
        without = coefficient - x * without
    return x * without
