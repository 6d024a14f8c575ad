"""Size the systematic errors: pass a rehearsal through the very analysis that the counts took.

A trial's value less that of perfect blocks is an error. It only ever widens an error bar.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from analog_vec.analysis.estimate import Estimate, where_raw, with_causes
from analog_vec.analysis.from_counts import estimated_results
from analog_vec.analysis.geometry import Front
from analog_vec.analysis.radial import RadialFront
from analog_vec.analysis.results import Pick, Results
from analog_vec.analysis.surprises import surprises
from analog_vec.analysis.unrehearsed import NOISE, PULSES
from analog_vec.errors import AnalogVecError
from analog_vec.progress import Progress, silent
from analog_vec.rehearsal.record import Rehearsal, Take

STATIC, ALLOWANCE = "static errors", "allowance"
DATA_SHEET_ERROR = 0.35
"""The share by which a machine's noise is taken to differ from the declared one."""
LEFT_BY_MITIGATION = 0.08
"""Of the raw error: what is assumed where the rehearsal's trajectories are too few to tell."""
UNDIVIDED = ("norm", "success_rate")
"""No reference corrects these, so they keep all the bias of ancillas that are lost."""
MOST_EXCESS = 5.0
_NEIGHBOURS, _MOST_GROWTH = 5, 3
_REACHED = 0.15
"""A site that differs so much from the windows' value lies well inside the light cone."""


def with_systematic(results: Results, rehearsal: Rehearsal, progress: Progress = silent) -> Results:
    """The same values and standard errors, each with its systematic error."""
    sizer = Sizer(results, rehearsal, progress)
    quantities = {
        path: sizer(estimate, lambda trial, path=path: trial[path], path not in UNDIVIDED)  # type: ignore[misc]
        for path, estimate in results.quantities.items()
    }
    bell = results._bell
    if bell and bell.front:
        fronts = {side: sizer.front(front, side) for side, front in bell.front.items()}
        bell = replace(bell, front=fronts)
    if bell and bell.radial:
        bell = replace(bell, radial=sizer.radial(bell.radial))
    unlikely = surprises(np.array(results.times), quantities, sizer.expected)
    return replace(
        results,
        quantities=quantities,
        warnings=(*results.warnings, *unlikely),
        readout_errors=results.readout_errors and sizer.readout(results.readout_errors),
        systematic_note=sizer.note(),
        _bell=bell,
        _sizer=sizer,
    )


@dataclass(frozen=True, eq=False)
class _Errors:
    """Signed, as trials × the shape of a quantity. NaN at times that were not rehearsed."""

    pulses: np.ndarray
    noise: np.ndarray
    raw_noise: np.ndarray
    static: np.ndarray

    def mapped(self, linear: Callable[[np.ndarray], np.ndarray]) -> "_Errors":
        return _Errors(*(linear(trials) for trials in vars(self).values()))

    def variances(self, excess: float, is_divided: bool = True) -> dict[str, np.ndarray]:
        """By cause, on a machine with `excess` times the declared noise."""
        pulses = self.pulses[0]
        if not len(self.noise):
            return {PULSES: pulses**2}
        typical = LEFT_BY_MITIGATION * self.raw_noise.mean(axis=0) if is_divided else np.inf
        noise, doubt = _resolved(self.noise, typical)
        static = self.static.mean(axis=0) if len(self.static) else 0.0
        # Pulses are fitted for the noise, so their errors partly cancel. Each bears its share.
        bias = (pulses + noise + static) ** 2
        share = bias / np.maximum(pulses**2 + noise**2 + static**2, 1e-300)
        parts = {PULSES: share * pulses**2, NOISE: share * noise**2 + doubt}
        if len(self.static):
            parts[STATIC] = share * static**2 + _smoothed(self.static.var(axis=0))
        parts[ALLOWANCE] = (DATA_SHEET_ERROR * excess) ** 2 * _smoothed(noise**2 + doubt)
        parts[ALLOWANCE] += ((pulses + excess * noise + static) ** 2 - bias).clip(0)
        return parts


class Sizer:
    """Gives an estimate its systematic error, from the way to pick it out of any results."""

    def __init__(self, results: Results, rehearsal: Rehearsal, progress: Progress = silent) -> None:
        self._results, self._rehearsal = results, rehearsal
        self._elapsed = np.abs(results.times)
        self._progress = progress

    def __getstate__(self) -> dict[str, Any]:
        """Without the trials' results, which are large and can be had again."""
        return {k: v for k, v in vars(self).items() if k != "_trials"} | {"_progress": silent}

    def __call__(self, estimate: Estimate, pick: Pick, is_divided: bool = True) -> Estimate:
        values = _Values(self, pick, estimate.value.shape)

        def variances(own: Estimate, is_raw: bool) -> dict[str, np.ndarray]:
            parts = values.errors(is_raw).variances(self.excess, is_divided)
            parts = {cause: self._at_all_times(part) for cause, part in parts.items()}
            for cause, part in parts.items():
                take = self._rehearsal.pulses if cause == PULSES else self._rehearsal.noise
                if take and take.is_cut:
                    centre = self._at_all_times(values.centre(take, is_raw, cause))
                    parts[cause] = _beyond_windows(part, own, centre, self._elapsed)
            return parts

        if estimate.raw is None:
            return _with(estimate, variances(estimate, True))
        raw, best = variances(estimate.raw, True), variances(estimate, False)
        # The counts, which are fewer than a trial's, may have left a value uncorrected.
        is_raw = where_raw(estimate)
        best = {c: np.where(is_raw | np.isnan(best[c]), raw[c], best[c]) for c in best}
        return replace(_with(estimate, best), raw=_with(estimate.raw, raw))

    def front(self, front: Front, side: str) -> Front:
        def of(trial: Results) -> Front:
            return (trial.front or {})[side]

        position = self(front.position, lambda trial: of(trial).position)
        weights = self._slope(front.fit_times)
        return replace(
            front,
            boundary=self(front.boundary, lambda trial: of(trial).boundary),
            position=position,
            velocity=self._velocity(front.velocity, position, lambda t: of(t).position, weights),
        )

    def radial(self, front: RadialFront) -> RadialFront:
        def pick(trial: Results) -> Estimate | None:
            return trial.radial_front.radius if trial.radial_front else None

        radius = self(front.radius, pick)
        weights = np.column_stack([self._slope(times) for times in front.fit_times])
        velocity = self._velocity(front.velocity, radius, pick, weights)
        return replace(front, radius=radius, velocity=velocity)

    def _slope(self, fit_times: Sequence[float]) -> np.ndarray:
        """What each time adds to a slope against |t|."""
        used = np.isin(self._results.times, fit_times)
        centred = (self._elapsed - self._elapsed[used].sum() / max(used.sum(), 1)) * used
        return centred / ((centred @ centred) or 1)

    def _velocity(
        self, velocity: Estimate, position: Estimate, pick: Pick, weights: np.ndarray
    ) -> Estimate:
        """A trial's front may arrive at other times, so its slope is over the measured ones."""
        values = _Values(self, pick, position.value.shape)

        def summed(worth: np.ndarray, by_time: np.ndarray) -> np.ndarray:
            return np.where(worth != 0, worth * by_time, 0).sum(axis=0)

        def slopes(trials: np.ndarray) -> np.ndarray:
            each = [summed(weights, self._at_all_times(trial)) for trial in trials]
            return np.reshape(each, (len(trials), *velocity.value.shape))

        def sized(own: Estimate, place: Estimate, is_raw: bool) -> Estimate:
            parts = values.errors(is_raw).mapped(slopes).variances(self.excess)
            # The windows' fronts stop at their edges, so errors that cancel there may not.
            for cause in parts if self._is_cut else ():
                parts[cause] = np.fmax(parts[cause], summed(weights**2, place.causes[cause] ** 2))
            return _with(own, parts)

        raw = velocity.raw and sized(velocity.raw, position.raw or position, True)
        return replace(sized(velocity, position, raw is None), raw=raw)

    def readout(self, errors: Estimate) -> Estimate:
        """What the calibration takes for errors of the camera, and is not."""
        values = _Values(self, lambda trial: trial.readout_errors, errors.value.shape)
        pulses, noise = self._rehearsal.pulses, self._rehearsal.noise
        noisy = values.of(noise, "noisy", True) - values.of(noise, "misread", True)
        static = values.of(noise, "static", True) - values.of(noise, "clean", True)
        return _with(
            errors,
            _Errors(values.of(pulses, "clean", True), noisy, noisy, static).variances(self.excess),
        )

    def expected(self, path: str) -> np.ndarray:
        """What perfect blocks give; NaN at the times that were rehearsed only in part."""
        take, shape = self._rehearsal.pulses, self._results[path].value.shape
        ideal = _Values(self, lambda trial: trial[path], shape).of(take, "ideal", True)[0]
        is_cut = take.is_cut
        for entry in self._results.manifest.sequences:
            is_played = (entry.repeats or entry.id) in take.sequences
            if entry.role == "signal" and (is_cut or not is_played):
                ideal[entry.time_index] = np.nan
        return ideal

    def note(self) -> str:
        """What the systematic errors cover, and how they were found."""
        rehearsal, manifest = self._rehearsal, self._results.manifest
        if not any(entry.blocks for entry in manifest.sequences):
            text = "Systematic errors are the circuits' Trotter error alone, without any noise."
        elif rehearsal.noise is None:
            text = (
                "Systematic errors are the pulses' own error alone, since the experiment has no "
                "[noise]: those of a real machine come on top."
            )
        else:
            text = "Systematic errors cover the pulses and the declared noise."
        if self.excess > 1:
            text += (
                f" The calibration shows {self.excess:.1f} times the declared noise, and they "
                "allow for that."
            )
        if self._is_cut:
            atoms = (rehearsal.noise or rehearsal.pulses).window_atoms
            text += f" They come from windows of {atoms} of the {len(manifest.atoms)} atoms."
        return text

    @property
    def _is_cut(self) -> bool:
        return any(take.is_cut for take in self._trials)

    @cached_property
    def _trials(self) -> dict[Take, list[Results]]:
        takes = [take for take in (self._rehearsal.pulses, self._rehearsal.noise) if take]
        trials: dict[Take, list[Results]] = {take: [] for take in takes}
        every = [(take, trial) for take in takes for trial in range(len(take.kinds))]
        # A trial passes for endless shots, so its few trajectories would seem to reach far sites.
        manifest, bell = self._results.manifest, self._results._bell
        reached = [snapshot.reached for snapshot in bell.snapshots] if bell else ()
        for done, (take, trial) in enumerate(every):
            trials[take].append(estimated_results(*take.run(manifest, trial), reached))
            self._progress("analyze the rehearsal", done + 1, len(every))
        return trials

    @cached_property
    def excess(self) -> float:
        """The machine's noise over the declared one, where it is clearly more, and otherwise 1.

        Mitigation changes the values by as much as the calibration decays, in the counts as in a
        trial. The answer plays no part in that.
        """
        take, sums = self._rehearsal.noise, np.zeros(3)
        for path, estimate in self._results.quantities.items():
            if take is None or estimate.raw is None or estimate.value.ndim != 2:
                continue
            values = _Values(self, lambda trial, path=path: trial[path], estimate.value.shape)  # type: ignore[misc]
            misread, noisy = (
                (values.of(take, kind, False) - values.of(take, kind, True)).mean(axis=0)
                for kind in ("misread", "noisy")
            )
            found = estimate.value - estimate.raw.value - (misread - values.aliased())
            declared = noisy - misread
            known = np.isfinite(found + declared + estimate.stderr)
            if known.any():
                found, declared, stderr = found[known], declared[known], estimate.stderr[known]
                # Sites and quantities share their shots, so their errors are added in full.
                sums += found @ declared, declared @ declared, np.abs(declared) @ stderr
        least = (sums[0] - sums[2]) / sums[1] if sums[1] > 1e-6 else 1
        return min(sums[0] / sums[1], MOST_EXCESS) if least > 1 + DATA_SHEET_ERROR else 1.0

    def _at_all_times(self, values: np.ndarray) -> np.ndarray:
        """Interpolated in |t| where they are missing."""
        columns, order = values.reshape(len(values), -1).copy(), np.argsort(self._elapsed)
        for column in np.flatnonzero(np.isnan(columns).any(0) & ~np.isnan(columns).all(0)):
            own = columns[:, column]
            known, gaps = order[~np.isnan(own[order])], np.isnan(own)
            own[gaps] = np.interp(self._elapsed[gaps], self._elapsed[known], own[known])
        return columns.reshape(values.shape)


class _Values:
    """One quantity in every trial."""

    def __init__(self, sizer: Sizer, pick: Pick, shape: tuple[int, ...]) -> None:
        self._pulses, self._noise = sizer._rehearsal.pulses, sizer._rehearsal.noise
        self._missing = np.full(shape, np.nan)
        self._picked = {
            take: [self._pick(pick, trial) for trial in trials]
            for take, trials in sizer._trials.items()
        }

    def of(self, take: Take | None, kind: str, is_raw: bool) -> np.ndarray:
        """With the trials of this kind as the first axis."""
        each = zip(take.kinds, self._picked[take], strict=True) if take else ()
        rows = [((one.raw or one) if is_raw else one).value for own, one in each if own == kind]
        return np.reshape(rows, (len(rows), *self._missing.shape))

    def errors(self, is_raw: bool) -> _Errors:
        clean = self.of(self._noise, "clean", is_raw)
        return _Errors(
            self.of(self._pulses, "clean", is_raw) - self.of(self._pulses, "ideal", is_raw),
            self.of(self._noise, "noisy", is_raw) - clean,
            self.of(self._noise, "noisy", True) - self.of(self._noise, "clean", True),
            self.of(self._noise, "static", is_raw) - clean,
        )

    def aliased(self) -> np.ndarray:
        """What mitigation changes even for perfect blocks, since trials lack some states."""
        best, raw = (self.of(self._pulses, "ideal", is_raw)[0] for is_raw in (False, True))
        return np.nan_to_num(best - raw)

    def centre(self, take: Take, is_raw: bool, cause: str) -> np.ndarray:
        """The value that the windows give, to which their errors belong."""
        return self.of(take, "clean" if cause == PULSES else "noisy", is_raw).mean(axis=0)

    def _pick(self, pick: Pick, trial: Results) -> Estimate:
        try:
            estimate = pick(trial)
        except (AnalogVecError, LookupError):  # a user's table may lack the strings of a trial
            estimate = None
        return estimate or Estimate(self._missing, self._missing)


def _with(estimate: Estimate, variances: Mapping[str, np.ndarray]) -> Estimate:
    return with_causes(estimate, {cause: np.sqrt(part) for cause, part in variances.items()})


def _resolved(trials: np.ndarray, typical: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """The mean that endless trajectories would give, and the variance of that guess.

    Where the trials do not resolve it, it is expected to be as large as on the neighbours, less
    what sampling alone would leave there, or if those do not resolve it either, as `typical`.
    """
    mean, sampling = trials.mean(axis=0), _smoothed(trials.var(axis=0, ddof=1)) / len(trials)
    expected = np.fmax(_smoothed(mean**2) - sampling, np.minimum(sampling, typical**2))
    trust = expected / np.maximum(expected + sampling, 1e-300)
    return trust * mean, trust * sampling


def _smoothed(variance: np.ndarray) -> np.ndarray:
    """A few trials leave each variance uncertain, and neighbours err alike."""
    return (variance + _nearby(variance)) / 2


def _nearby(values: np.ndarray) -> np.ndarray:
    """The mean over neighbouring sites, for a quantity that has them."""
    if values.ndim < 2:
        return values
    known = np.isfinite(values)
    sums, shares = (
        uniform_filter1d(part, _NEIGHBOURS, mode="constant")
        for part in (np.where(known, values, 0.0), known.astype(float))
    )
    return np.where(known, sums.clip(0) / shares.clip(1 / _NEIGHBOURS), np.nan)


def _beyond_windows(
    variance: np.ndarray, measured: Estimate, centre: np.ndarray, elapsed: np.ndarray
) -> np.ndarray:
    """O(t) stays inside its window, and on the machine it goes on. The counts show how far."""
    if variance.ndim < 2:
        # A quantity of whole strings errs in proportion to its size.
        floor = 9 * (variance + measured.stderr**2) + 1e-300
        return variance * np.clip((measured.value**2 + floor) / (centre**2 + floor), 0.25, 16)
    # A window gives the size of the errors, but not the sites on which they happen to vanish.
    variance = np.maximum(variance, _nearby(variance))
    gap = (np.abs(measured.value - centre) - 2 * measured.stderr).clip(0)
    worst = np.sort(np.nan_to_num(variance), axis=-1)[..., -3:].mean(axis=-1, keepdims=True)
    # Errors are largest at the front. It crossed the window earlier, and they have grown since.
    later = (elapsed[:, None] + 1e-12) / (elapsed + 1e-12)
    growth = later.clip(max=_MOST_GROWTH) * (later >= 1)
    worst = np.array([np.einsum("t,t...->t...", row, worst).max(axis=0) for row in growth])
    return np.maximum(variance, worst * np.nan_to_num(gap / _REACHED).clip(0, 1))
