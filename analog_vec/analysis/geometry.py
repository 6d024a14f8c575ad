"""The shape of the strings: their size, their two ends on a chain, and how fast those move."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from analog_vec.analysis.estimate import Estimate, Moments
from analog_vec.analysis.snapshot import Mean, Snapshot, Variable

Side = Literal["left", "right"]

MAX_END_WEIGHT = 0.25
"""A front has arrived once this much of its weight is on the last site of the chain."""


@dataclass(frozen=True, eq=False)
class Front:
    """One end of the strings on a chain."""

    boundary: Estimate
    """The weight of the strings that end on each site, time × site."""
    position: Estimate
    """The mean of that site, over the strings other than the identity."""
    velocity: Estimate
    """The outward slope of the position against |t|, in sites per unit of time."""
    fit_times: tuple[float, ...]
    """The times behind that slope: those before the front arrives at the end of the chain."""

    def to_dict(self) -> dict[str, Any]:
        return {
            "boundary": self.boundary.to_dict(),
            "position": self.position.to_dict(),
            "velocity": self.velocity.to_dict(),
            "fit_times": list(self.fit_times),
        }


def sizes_of(snapshots: Sequence[Snapshot]) -> Variable:
    """The number of sites of a string that are not I."""

    def count(letters: np.ndarray) -> np.ndarray:
        total = np.zeros(letters.shape[1], dtype=np.int32)
        for row in letters:
            total += row != 0
        return total

    return Variable.of(snapshots, count, snapshots[0].sites + 1)


def size_distribution(sizes: Variable, sites: int) -> Estimate:
    return sizes.estimate(lambda mean: mean(np.eye(sites + 1), 1.0))


def size_moment(sizes: Variable, sites: int, order: float) -> Estimate:
    each_size = np.arange(sites + 1.0)[:, None]

    def moment(mean: Mean) -> Moments:
        typical = np.maximum(mean(each_size, 1.0)[0], 0)
        return mean(each_size**order, (typical + 1) ** order - typical**order)

    return sizes.estimate(moment)[:, 0]


def size_variance(sizes: Variable, sites: int) -> Estimate:
    each_size = np.arange(sites + 1.0)[:, None]

    def variance(mean: Mean) -> Moments:
        centre, uncertainty = mean(each_size, 0.0)
        value, error = mean((each_size - centre) ** 2, 1.0)
        # The spread about a measured mean falls short by the variance of that mean.
        return value + uncertainty, error + 2 * uncertainty**2

    return sizes.estimate(variance)[:, 0]


def front(snapshots: Sequence[Snapshot], times: Sequence[float], side: Side) -> Front:
    outwards = 1 if side == "right" else -1
    weights, position = ends(snapshots, np.arange(snapshots[0].sites), outwards)
    speed, used = slope(position, times, arrival(weights[:, -1], times), outwards)
    return Front(weights[:, ::outwards], position, speed, used)


def ends(
    snapshots: Sequence[Snapshot], places: np.ndarray, outwards: int = 1
) -> tuple[Estimate, Estimate]:
    """Where strings end on a line, on which each site has a place.

    First the weight that ends at each distinct place, from the innermost on, then the mean place.
    """
    levels, level_of = np.unique(outwards * places, return_inverse=True)
    count = len(levels)

    def last_level(letters: np.ndarray) -> np.ndarray:
        last = np.full(letters.shape[1], count, dtype=np.int32)  # the identity has no ends
        for site in np.argsort(level_of):
            np.putmask(last, letters[site] != 0, level_of[site])
        return last

    def position(mean: Mean) -> Moments:
        has_end = np.append(np.ones(count), 0)[:, None]
        place = np.append(outwards * levels, 0)[:, None]
        (weight, total), variances = mean(np.hstack([has_end, place]), 0.0)
        if not weight > max(2 * np.sqrt(variances[0]), 1e-9):
            return np.array([np.nan]), np.array([np.nan])
        centre = total / weight
        return np.array([centre]), mean(has_end * (place - centre) / weight, 1 / weight)[1]

    last = Variable.of(snapshots, last_level, count + 1, level_of)
    weights = last.estimate(lambda mean: mean(np.eye(count + 1, count), 1.0))
    return weights, last.estimate(position)[:, 0]


def arrival(outermost: Estimate, times: Sequence[float]) -> float:
    """The first |t| at which a front is at the end, given the weight there."""
    return float(np.abs(times)[outermost.value > MAX_END_WEIGHT].min(initial=np.inf))


def slope(
    position: Estimate, times: Sequence[float], until: float, outwards: int = 1
) -> tuple[Estimate, tuple[float, ...]]:
    """The outward velocity by least squares, and the times that it is from."""
    elapsed = np.abs(times)
    used = (elapsed < until) & np.isfinite(position.value)
    fit_times = tuple(np.array(times)[used].tolist()) if len(set(elapsed[used])) > 1 else ()
    return velocity(position, times, fit_times, outwards > 0), fit_times


def velocity(
    position: Estimate, times: Sequence[float], fit_times: Sequence[float], is_up: bool = True
) -> Estimate:
    """The slope over just these times, of a front that moves up or down."""
    if not fit_times:
        return Estimate(np.array(np.nan), np.array(np.nan))
    used = np.isin(times, fit_times)
    centred = np.abs(times)[used] - np.abs(times)[used].mean()
    return _combination(position[used], (1 if is_up else -1) * centred / (centred @ centred))


def _combination(estimate: Estimate, weights: np.ndarray) -> Estimate:
    """A weighted sum over times, whose shots are independent."""
    return Estimate(
        np.array(weights @ estimate.value),
        np.array(np.linalg.norm(weights * estimate.stderr)),
        None if estimate.raw is None else _combination(estimate.raw, weights),
    )
