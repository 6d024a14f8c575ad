"""Fit the angles and turns of some steps to the exact evolution of patches."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import polar

from analog_vec.fitting.cache import Arrays, cached
from analog_vec.gates.formula import Formula, Freedom, features, trotter
from analog_vec.gates.least_squares import descend
from analog_vec.gates.patches import Patch, patches_of
from analog_vec.gates.splitting import Split

FITTED_ATOMS = 9
CHECKED_ATOMS = 12
END_LAYERS = 8
"""At each end so many layers, and at least a step, are fitted freely. Other steps are alike."""
FITTED_LAYERS = 100
"""A longer evolution is fitted in a shorter version, and the middle step is then repeated."""
MOST_LAYERS_IN_STEP = 25
"""Larger steps are not fitted, which would take long and gain little."""
_ITERATIONS = 20


@dataclass(frozen=True)
class Stretch:
    """All that a fit depends on."""

    patches: tuple[Split, ...]
    steps: int
    time: float
    effort: float

    @property
    def period(self) -> int:
        """The groups played in a step."""
        return max(2 * len(self.patches[0].groups) - 2, 1)

    @property
    def head(self) -> int:
        """The groups played before the steps that are alike."""
        return max(END_LAYERS // _layers_in_step(self.patches[0]), 1) * self.period


def best_formula(split: Split, steps: int, time: float, effort: float) -> tuple[Formula, float]:
    """A formula with the layers of second-order Trotter steps, and its error for each atom.

    A fitted one is checked on larger patches and other states, also where it changed the turns
    most. It is kept only if it is better on each.
    """
    best, layers = trotter(len(split.groups), steps, time), _layers_in_step(split)
    length = min(steps, FITTED_LAYERS // layers)
    span = float(f"{time * length / steps:.12g}")
    for level in sorted({min(effort, 1), effort} - {0}) if layers <= MOST_LAYERS_IN_STEP else ():
        formula = _fitted(Stretch(patches_of(split, FITTED_ATOMS), length, span, level), steps)
        corrections = np.tensordot(formula.turns[:, 1:], features(split)[1:], 1)
        checks = _checks(split, time, int((corrections**2).sum((0, 2)).round(12).argmax()))
        if all(patch.error(formula) <= patch.error(best) + 1e-12 for patch in checks):
            best = formula
    checks = _checks(split, time, None)
    seen = sum(patch.split.exposures.sum() for patch in checks) or split.exposures.sum()
    error = sum(patch.error(best) for patch in checks)
    return best, math.sqrt(error / seen * split.exposures.mean())


def _layers_in_step(split: Split) -> int:
    sizes = list(map(len, split.groups))
    return sum(sizes + sizes[1:-1])


def _checks(split: Split, time: float, around: int | None) -> list[Patch]:
    return [Patch(part, time, 9) for part in patches_of(split, CHECKED_ATOMS, around=around)]


def _fitted(stretch: Stretch, steps: int) -> Formula:
    """With its middle step repeated, to make so many."""
    arrays = cached(stretch, lambda: _solve(stretch))
    again = np.tile(stretch.head + np.arange(stretch.period), steps - stretch.steps)
    if len(again):
        arrays = {name: np.insert(a, stretch.head, a[again], 0) for name, a in arrays.items()}
    return Formula(**arrays)


def _solve(stretch: Stretch) -> Arrays:
    patches = [Patch(split, stretch.time, k) for k, split in enumerate(stretch.patches)]
    start = trotter(len(stretch.patches[0].groups), stretch.steps, stretch.time)
    freedom = _freedom(stretch, start)

    def residuals(x: np.ndarray, with_slopes: bool) -> np.ndarray:
        tried = freedom.applied(start, x)
        return np.hstack([patch.miss(tried, freedom if with_slopes else None) for patch in patches])

    # Far from Trotter's steps lie minima of higher order, in which some layers run backwards.
    # Few starts lead to one, and more if the times stray twice as far as the turns.
    tries = math.ceil(6 * stretch.effort) if stretch.effort > 1 else 1
    spreads = np.full(1 + max(freedom.turns.max(initial=0), freedom.times.max()), 0.07)
    spreads[freedom.times] = 0.15
    starts = np.random.default_rng(0).normal(0, spreads, (tries, len(spreads)))
    starts[0] = 0
    iterations = math.ceil(_ITERATIONS * min(stretch.effort, 3))
    gain = 0.05 if stretch.effort <= 1 else 0.005
    found = [descend(residuals, x, iterations, goal=1e-10, gain=gain) for x in starts]
    return vars(freedom.applied(start, min(found, key=lambda point: point[1])[0]))


def _freedom(stretch: Stretch, start: Formula) -> Freedom:
    """Angles read the same backwards, so that a transposed copy can share the layers."""
    groups, played = stretch.patches[0].groups, len(start.order)
    directions = _directions(stretch.patches)
    turns = np.zeros((played + 1, len(directions)), dtype=int)
    times = np.zeros((played, 3), dtype=int)
    numbers: dict[tuple, int] = {}

    def number(*label: object) -> int:
        return numbers.setdefault(label, len(numbers))

    def first_alike(k: int) -> int:
        is_middle = stretch.head <= k <= played - stretch.head
        return stretch.head + k % stretch.period if is_middle else k

    for k in range(played + 1):
        turns[k] = [number("turn", first_alike(k), n) for n in range(len(directions))]
        for rank, couplings in enumerate(groups[start.order[k]] if k < played else ()):
            place = min(first_alike(k), first_alike(played - 1 - k))
            kind = place if stretch.effort > 1 else start.times[k, 0].round(9)
            times[k, rank] = number(kind, abs(couplings.strengths).max(initial=0).round(9))
    return Freedom(directions, turns, times)


def _directions(patches: tuple[Split, ...]) -> np.ndarray:
    """The mixes of features that differ on these patches, each of unit size on a typical atom."""
    vectors = np.concatenate([features(split) for split in patches], axis=1)
    vectors[0] = 0
    mixes, sizes, _ = np.linalg.svd(vectors.reshape(len(vectors), -1), full_matrices=False)
    seen = sizes > 1e-3 * sizes[0]
    # An SVD's signs and bases differ between processors, and seeded starts would differ with them.
    # Turning it as near as it goes to a fixed frame leaves no such choice.
    frame = np.random.default_rng(0).normal(size=(seen.sum(), len(vectors)))
    rotation = polar(frame @ mixes[:, seen])[0]
    return rotation @ (mixes[:, seen] / sizes[seen]).T * np.sqrt(vectors.shape[1])
