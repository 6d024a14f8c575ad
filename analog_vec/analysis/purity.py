"""The stabilizer purity Σ p², from how often two independent shots give the same string."""

from collections.abc import Sequence

import numpy as np

from analog_vec.analysis.estimate import Estimate, Moments, over_times
from analog_vec.analysis.samples import UNSEEN_SHOTS
from analog_vec.analysis.snapshot import Snapshot


def stabilizer_purity(snapshots: Sequence[Snapshot]) -> Estimate:
    mitigated = [s.whole.purity() if s.whole and s.shots > 1 else None for s in snapshots]
    return over_times([_collisions(snapshot) for snapshot in snapshots], mitigated)[:, 0]


def _collisions(snapshot: Snapshot) -> Moments:
    """Count pairs from different units. A unit is a batch where there are any, and else a shot."""
    missing = np.array([np.nan]), np.array([np.nan])
    if not snapshot.signal:
        return missing
    strings, labels = snapshot.distinct
    tallies = [s.tally(rows, len(strings)) for s, rows in zip(snapshot.signal, labels, strict=True)]
    totals = np.sum([tally.totals for tally in tallies], axis=0)

    # For each kind of unit: its collisions with other units, its shots, and how many there are.
    kinds = []
    for tally in tallies:
        if len(tally.batch_shots) > 1:
            outside = tally.counts @ totals - (tally.counts * tally.counts).sum(axis=1)
            kinds.append([outside, tally.batch_shots, np.ones_like(outside)])
        else:
            seen = tally.totals > 0
            kinds.append([totals[seen] - 1, np.ones(seen.sum()), tally.totals[seen]])
    collisions, shots, repeats = np.concatenate(kinds, axis=1)
    partners = shots * (snapshot.shots - shots)
    units, pairs = repeats.sum(), repeats @ partners
    if units < 2:
        return missing
    purity = repeats @ collisions / pairs

    jackknife = 0.0
    if units > 2:
        without = (purity * pairs - 2 * collisions) / (pairs - 2 * partners)
        jackknife = repeats @ (without - repeats @ without / units) ** 2 * (units - 1) / units
    # The jackknife counts the noise of single pairs twice, and the variance is never below it.
    pair_noise = 2 * purity * (1 - purity) / pairs
    step = 2 * max(purity / snapshot.shots, 1 / pairs)
    variance = max(jackknife - pair_noise, pair_noise) + UNSEEN_SHOTS * step**2
    return np.array([purity]), np.array([variance])
