"""Fit one block with a local beam for each class of atoms.

A beam holds a signed amplitude and a detuning for each segment. The detuning is counted from the
value that cancels the mean field of the other atoms, so that atoms at the edge and in the bulk of
one class share a fit.
"""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import Bounds

from analog_vec.fitting.cache import Arrays, cached
from analog_vec.fitting.search import Point, all_cores, best, descend, in_parallel
from analog_vec.fitting.surroundings import Aim
from analog_vec.targets.beams.cost import FINE, PAIRS, ROUGH, WIDE, BeamCosts, Level
from analog_vec.targets.beams.modulator import least_amplitudes
from analog_vec.targets.beams.problem import QUIET_DECAY_RATE, BeamFit, BeamProblem
from analog_vec.targets.beams.refocusing import IsingStep, refocusing_start

GOOD_ENOUGH = 0.01
"""Below this cost for each class the block works, and only its duration is left to tune."""
MOST_DURATIONS, MOST_LENGTHENINGS = 12, 3
REFOCUSING_STRETCH = 2.3
"""Cancelling a lattice's diagonals halves its bonds, and the π pulses take their time too."""
REVERSING_STRETCH = 3.3
"""The same where many bonds must also change sign, as on a triangular lattice."""
STALL = 0.002
JITTER = 0.1
"""In rad, on a start that is too symmetric for the descent to leave its kind."""
GOOD_GATE = 5e-4
"""Below this cost a post-selected gate works on its own."""


def fit_beams(problem: BeamProblem, report: Callable[[float], None] = lambda _: None) -> BeamFit:
    """The best pulses found, over durations and seeded starts. `report` gets the share done."""
    search = _KeptSearch if any(len(patch.failures) for patch in problem.patches) else _Search
    solution = cached(problem, lambda: search(problem, report).solve())
    return BeamFit(solution["controls"], float(solution["error"]))


class _Search:
    """Parameters are the angles Ω·dt and δ·dt, as class × segment × 2."""

    def __init__(self, problem: BeamProblem, report: Callable[[float], None]) -> None:
        self.problem, self.report, self.done = problem, report, 0.0
        self.dt = problem.limits.segment_ns * 1e-3
        self.largest = np.array([problem.limits.amplitude, problem.limits.detuning]) * self.dt
        self.costs = BeamCosts(problem)

    def solve(self) -> Arrays:
        start = self.problem.start
        winner = self._search() if start is None else self._refine(start * self.dt)
        controls = winner.x.reshape(self.problem.beams, -1, 2) / self.dt
        return {"controls": controls, "error": np.array(self._error(winner))}

    def _advance(self, share: float) -> None:
        """Report a share of what is left as done, since the stages are not known beforehand."""
        self.done += share * (1 - self.done)
        self.report(self.done)

    def _search(self) -> Point:
        segments, misses = math.ceil(self.problem.shortest_us / self.dt), 0
        tried: list[Point] = []
        enough = GOOD_ENOUGH * max(self.problem.beams, sum(self.problem.weights) / 3)
        while len(tried) < MOST_DURATIONS:
            point = self._explore(segments, range(6), keep=2)[0]
            tried.append(point)
            self._advance(0.08)
            least = min(p.cost for p in tried)
            is_miss = least < 10 * enough and point is not min(tried, key=self._error)
            misses, works = misses + 1 if is_miss else 0, least < enough
            if misses >= (2 if works else 3):
                break
            segments = max(segments + 1, round(segments * (1.08 if works else 1.25)))
        chosen, step = min(tried, key=self._error), self.problem.ising
        # A longer step can win only if the fit costs more than the decay that it would add.
        if step and chosen.cost > 2 * (self._error(chosen) - chosen.cost):
            refocused = self._from_refocusing(step, chosen)
            if self._error(refocused[0]) < self._error(chosen):
                return self._polish(refocused, 3000)
        return self._lengthened(
            self._polish([chosen, *self._rivals(self._segments(chosen.x))], 1000)
        )

    def _rivals(self, segments: int) -> list[Point]:
        return self._explore(segments, range(4, 4 + self._scaled(32)), keep=self._scaled(10))

    def _lengthened(self, winner: Point) -> Point:
        """Where the cost still falls steeply with the duration, compare finished fits.

        Rough ones misjudge it, since longer fits converge later.
        """
        rate, beams = self.problem.disturbance.decay_rate, self.problem.beams
        for _ in range(MOST_LENGTHENINGS * (self.problem.effort >= 1)):
            segments = self._segments(winner.x)
            more = math.ceil(0.06 * segments)
            price = 3 * rate * more * self.dt if rate > QUIET_DECAY_RATE else GOOD_ENOUGH / 2
            if winner.cost < price * beams:
                break
            longer = self._polish(self._rivals(segments + more), 1000)
            if self._error(longer) >= self._error(winner):
                break
            winner = longer
        return winner

    def _from_refocusing(self, step: IsingStep, rival: Point) -> list[Point]:
        shortest = self.problem.shortest_us / self.dt
        reverses = 2 * (step.angles < 0).sum() > (step.angles > 0).sum()
        stretch = REVERSING_STRETCH if reverses else REFOCUSING_STRETCH
        segments = round(max(stretch * shortest, 1.1 * self._segments(rival.x)))

        def from_seed(seed: int) -> Point:
            start = refocusing_start(step, segments, self.dt, seed).ravel()
            return self._descend(self._jittered(start, JITTER, seed), PAIRS, 100)

        paired = in_parallel(from_seed, range(self._scaled(8)))
        return best(self._descend_all(best(paired, 4), ROUGH, 120), 2)

    def _refine(self, angles: np.ndarray) -> Point:
        """Atoms that turn in opposite senses keep only the ZZ part of their coupling in common.

        The rest changes sign, so that the fields turn the sum away where it would have built up.
        """
        step, opposed = self.problem.ising, angles.copy()
        field = 2 * step.fields[:, :1] / angles.shape[1] if step else 0
        opposed[..., 0] = field + (angles[..., 0] - field) * np.c_[list(self.problem.senses)]
        starts = [self._jittered(x.ravel(), JITTER / 5, 0) for x in (opposed, angles)]
        first, second = self._descend_all(starts, PAIRS, 100)
        point = first if first.cost < 3 * second.cost else second
        if not self.problem.settings:
            return self._polish([point], 1600)
        return self._among_neighbours(self._descend_alone(point, ROUGH, self._scaled(1000)))

    def _among_neighbours(self, point: Point) -> Point:
        problem, rounds = self.problem, [(WIDE, 300)] * self._scaled(10) + [(FINE, 40)] * 3
        aim = Aim(problem.patches, problem.settings, problem.free_phases)
        for level, iterations in rounds:
            self._advance(0.2)
            patches = aim.after(self.costs.unitaries(point.x))
            self.costs = BeamCosts(replace(problem, patches=patches))
            point = self._descend_alone(point, level, iterations)
        return point

    def _jittered(self, x: np.ndarray, spread: float, seed: int) -> np.ndarray:
        return x + spread * np.random.default_rng(seed).normal(size=len(x))

    def _scaled(self, number: int) -> int:
        return math.ceil(number * self.problem.effort)

    def _polish(self, points: list[Point], iterations: int) -> Point:
        iterations = max(self._scaled(iterations), 200)
        if len(points) > 1:
            points = self._descend_all(best(points, 4), ROUGH, iterations // 8)
        point = best(points, 1)[0]
        for level, share in ((ROUGH, 2), (ROUGH, 2), (FINE, 8)):
            self._advance(0.3)
            point = self._descend_alone(point, level, iterations // share)
        return point

    def _explore(self, segments: int, seeds: range, keep: int) -> list[Point]:
        """Pairs of gates are cheap and fix the first order; only their best go on to triples."""
        paired = self._descend_all([self._start(segments, seed) for seed in seeds], PAIRS, 100)
        return self._descend_all(best(paired, keep), ROUGH, 120)

    def _start(self, segments: int, seed: int) -> np.ndarray:
        spread = self.largest[0] * (0.1, 0.2, 0.1, 0.4)[seed % 4]
        rng = np.random.default_rng(seed)
        start = spread * rng.normal(size=(self.problem.beams, segments, 2))
        if self.problem.limits.least_amplitude is not None and seed % 2:
            # With one sign of Ω, classes are also decoupled by spinning at different rates.
            start[..., 0] += self.largest[0] * rng.uniform(0.15, 0.7, (len(start), 1))
        return start.ravel()

    def _segments(self, x: np.ndarray) -> int:
        return len(x) // (2 * self.problem.beams)

    def _error(self, point: Point) -> float:
        duration = self._segments(point.x) * self.dt
        return point.cost + self.problem.disturbance.decay_rate * duration * self.problem.beams

    def _descend(
        self, start: np.ndarray | Point, level: Level, iterations: int, pool: Executor | None = None
    ) -> Point:
        x = start.x if isinstance(start, Point) else start
        largest, segments = np.tile(self.largest, len(x) // 2), self._segments(x)
        least, limits = -largest, self.problem.limits
        if limits.least_amplitude is not None:
            least[::2] = np.tile(least_amplitudes(segments, limits) * self.dt, self.problem.beams)
            if not isinstance(start, Point):
                start = x.copy()
                start[::2] = least[::2] + abs(x[::2] - least[::2])
        cost = self.costs.cost(segments, level, pool)
        return descend(cost, start, Bounds(least, largest), iterations, STALL)

    def _descend_alone(self, start: np.ndarray | Point, level: Level, iterations: int) -> Point:
        with all_cores() as pool:
            return self._descend(start, level, iterations, pool)

    def _descend_all(
        self, starts: Iterable[np.ndarray | Point], level: Level, iterations: int
    ) -> list[Point]:
        return in_parallel(partial(self._descend, level=level, iterations=iterations), starts)


class _KeptSearch(_Search):
    """No formula gives the duration of a post-selected gate, and many starts end in traps.

    So each gate is first fitted alone, which is cheap, and only then kept from its neighbours.
    """

    def _search(self) -> Point:
        segments = math.ceil(self.problem.shortest_us / self.dt)
        tried: list[list[Point]] = []
        for left in reversed(range(MOST_DURATIONS)):
            self._advance(0.08)
            starts, worst = self._gates_alone(segments)
            if worst < GOOD_GATE or tried or not left:
                tried.append(best(self._descend_all(starts, Level(2, (16, 8)), 400), 2))
                misses = len(tried) - 1 - int(np.argmin(list(map(self._merit, tried))))
                # Short gates are cheap to try again, and the luck of a start matters more in them.
                if misses >= (2 if segments < 40 else 1):
                    break
            segments = round(segments * (1.25 if worst < 20 * GOOD_GATE else 1.5))
        return self._polish(min(tried, key=self._merit), 1000)

    def _merit(self, points: list[Point]) -> float:
        """The rate of success, and so the norm, is wrong to first order: accuracy counts more."""
        return self._error(points[0]) + 9 * points[0].cost

    def _gates_alone(self, segments: int) -> tuple[np.ndarray, float]:
        """Two starts, from the best and second best fit of each gate, and the worst gate's cost."""
        starts, worst = np.zeros((2, self.problem.beams, 2 * segments)), 0.0
        for lone, own in enumerate(map(list, self.problem.classes[: self.problem.lone_gates])):
            fits = self._gate_alone(lone, segments)
            for start, fit in zip(starts, fits, strict=True):
                start[own] = fit.x.reshape(start.shape)[own]
            worst = max(worst, fits[0].cost)
        return starts.reshape(2, -1), worst

    def _gate_alone(self, lone: int, segments: int) -> list[Point]:
        own = np.isin(np.arange(self.problem.beams), self.problem.classes[lone])
        starts = [own.repeat(2 * segments) * self._start(segments, seed) for seed in range(8)]
        level = Level(2, (16,), lone)
        fits = best(self._descend_all(starts, level, 80), 2)
        return fits if fits[0].cost < GOOD_GATE else best(self._descend_all(fits, level, 400), 2)
