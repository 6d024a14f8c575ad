"""What the spread between tiles adds to each standard error.

A tile keeps its static errors in every sequence, so its signal, reference and calibration are left
out together, and the whole analysis is repeated: a jackknife, which suits every quantity alike.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from analog_vec.analysis.collect import Run, collect
from analog_vec.analysis.estimate import Estimate
from analog_vec.runs.counts import Counts

MOST_GROUPS = 16
"""More tiles are left out several at a time."""
CHANCE = 0.1
"""How often tiles without static errors may pass for having some."""

Quantities = dict[str, Estimate]


def places_of(run: Run) -> int:
    """The most tiles that hold shots of one signal, or 0 if there is no spread to see."""
    signals = (run.counts[e.id] for e in run.manifest.sequences if e.role == "signal")
    most = max((sum(tile.shots > 0 for tile in counts.tiles) for counts in signals), default=0)
    return most if most > 1 else 0


def with_spread(
    quantities: Quantities, run: Run, estimate: Callable[[Run], Mapping[str, Estimate]]
) -> Quantities:
    """The same values. `estimate` gives them from a run."""
    groups = min(max(len(counts.tiles) for counts in run.counts.values()), MOST_GROUPS)
    others = []
    for group in range(groups):
        rest = {name: _without(counts, group, groups) for name, counts in run.counts.items()}
        others.append(estimate(collect(run.manifest, rest)[0]))
    freedom = min(places_of(run), groups) - 1
    return {
        path: _widened(whole, [other.get(path, whole) for other in others], freedom)
        for path, whole in quantities.items()
    }


def _without(counts: Counts, group: int, groups: int) -> Counts:
    rest = Counts.joined([tile for k, tile in enumerate(counts.tiles) if k % groups != group])
    return rest if rest.shots else counts


def _widened(whole: Estimate, others: list[Estimate], freedom: int) -> Estimate:
    """By the spread beyond that of the shots, with Student's allowance for few tiles."""
    raw = whole.raw and _widened(whole.raw, [other.raw or other for other in others], freedom)
    values = np.ma.masked_invalid([other.value for other in others])
    excess = values.var(axis=0) * (len(others) - 1) - np.ma.masked_invalid(whole.stderr) ** 2
    if excess.ndim > 1 and excess.shape[-1] > 2:
        # Sites err by similar amounts, so their mean is a second estimate of each one's spread.
        excess, freedom = (excess + excess.mean(axis=-1, keepdims=True)) / 2, 2 * freedom
    # So that two standard errors hold 95%, as they do for a known variance.
    student = special.stdtrit(freedom, special.ndtr(2)) / 2
    excess = np.ma.filled(excess, 0).clip(0)
    # The shots alone give some excess by chance, and their variance needs no allowance.
    by_chance = (special.chdtri(freedom, CHANCE) / freedom - 1) * whole.stderr**2
    added = np.sqrt(excess + (student**2 - 1) * np.fmax(excess - by_chance, 0))
    return replace(whole, stderr=np.hypot(whole.stderr, added), raw=raw)
