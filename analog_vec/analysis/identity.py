"""The weight that mitigation leaves on the string of all I, at any number of sites.

It is found on the sites that O(t) occupies most, which on a small lattice are all of them, from
the shots that read I on the other sites that O(t) reaches.
"""

from collections.abc import Sequence

import numpy as np

from analog_vec.analysis.estimate import Moments
from analog_vec.analysis.measured import MIN_REFERENCE
from analog_vec.analysis.mitigation import JOINT_WIDTHS, MAX_JOINT_SITES, Correction
from analog_vec.analysis.readout import Readout
from analog_vec.analysis.samples import Sample

Supports = tuple[frozenset[int], ...]

REACHED_STDERRS = 3
"""O(t) has reached a site whose raw occupancy is this far above that of the reference."""


def identity_weight(
    signal: Sequence[Sample], reference: Sequence[Sample], readout: Readout | None, terms: Supports
) -> Moments | None:
    """None where the reference is too weak, or the terms of O lie too far apart."""
    (occupied, variance), (errors, error_variance) = _occupancy(signal), _occupancy(reference)
    excess = occupied - errors
    reached = excess > REACHED_STDERRS * np.sqrt(variance + error_variance)
    for width in JOINT_WIDTHS if len(excess) > MAX_JOINT_SITES else [len(excess)]:
        joint = sorted(np.argsort(-excess, kind="stable")[:width].tolist())
        if any(term.isdisjoint(joint) for term in terms):
            break
        others = reached & ~np.isin(np.arange(len(excess)), joint)
        if weight := _weight_on(joint, others, signal, reference, readout):
            return weight
    return None


def _weight_on(
    joint: Sequence[int],
    others: np.ndarray,
    signal: Sequence[Sample],
    reference: Sequence[Sample],
    readout: Readout | None,
) -> Moments | None:
    (signal, rate, rate_variance), (reference, base, base_variance) = (
        _reading_identity(samples, others) for samples in (signal, reference)
    )
    if not signal:
        return np.zeros(1), np.zeros(1)
    if base < MIN_REFERENCE:
        return None
    correction = Correction.of(signal, reference, readout, joint)
    if not correction.gain.all():
        return None
    weight, spread = correction.mean(np.eye(4 ** len(joint), 1))
    scale = rate / base
    scale_variance = (rate_variance + scale**2 * base_variance) / base**2
    return scale * weight, scale**2 * spread + weight**2 * scale_variance


def removed(mean: Moments, worth: np.ndarray | float, identity: Moments) -> Moments:
    """The mean over the other strings; NaN if too little is left. Errors count as independent."""
    (value, variance), (weight, weight_variance) = mean, identity
    kept = np.where(1 - weight >= MIN_REFERENCE, 1 - weight, np.nan)
    value = (value - weight * worth) / kept
    return value, (variance + (value - worth) ** 2 * weight_variance) / kept**2


def _occupancy(samples: Sequence[Sample]) -> Moments:
    shots = sum(sample.shots for sample in samples)
    totals = [[sample.weights @ (row != 0) for row in sample.letters] for sample in samples]
    share = np.sum(totals, axis=0) / shots
    return share, (share * (1 - share)).clip(0) / shots


def _reading_identity(
    samples: Sequence[Sample], sites: np.ndarray
) -> tuple[list[Sample], float, float]:
    """The shots with I on all these sites, their share, and its variance."""
    kept = [one for s in samples if (one := s.only(~s.letters[sites].any(axis=0))).shots]
    shots = sum(sample.shots for sample in samples)
    share = sum(sample.shots for sample in kept) / shots
    return kept, share, share * (1 - share) / shots
