"""From a manifest and its counts to every measured quantity."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any
from warnings import warn

import numpy as np

from analog_vec.analysis import diagonal, geometry
from analog_vec.analysis.collect import collect, listing
from analog_vec.analysis.estimate import Estimate
from analog_vec.analysis.local import site_estimates
from analog_vec.analysis.mitigation import MAX_JOINT_SITES, MIN_REFERENCE, MIN_REFERENCE_STDERRS
from analog_vec.analysis.purity import stabilizer_purity
from analog_vec.analysis.snapshot import Snapshot, Variable
from analog_vec.errors import AnalogVecError, AnalogVecWarning
from analog_vec.formats.counts import Counts
from analog_vec.formats.manifest import Manifest
from analog_vec.operators.pauli import PauliSum

FORMAT = 1

_SIDES: tuple[geometry.Side, ...] = ("left", "right")
_TOO_WEAK = (
    f"the reference is too weak to divide by (under {MIN_REFERENCE:g}, or under "
    f"{MIN_REFERENCE_STDERRS} standard errors)"
)


@dataclass(frozen=True, eq=False)
class Results:
    """What the counts say about O(t), at the experiment's times in their given order.

    Estimates are mitigated where calibration data allow, and then keep the plain values as `raw`.
    """

    times: tuple[float, ...]
    shots: tuple[int, ...]
    """The signal shots behind each time."""
    occupancy: Estimate
    """The probability that a site is not I, time × site."""
    otoc: Mapping[str, Estimate]
    """For P = "X", "Y" and "Z": tr(O(t)† P_k O(t) P_k) / tr(O(t)† O(t)), time × site."""
    size: Estimate
    size_variance: Estimate
    size_distribution: Estimate
    """The probability of each size from 0 to n, time × (n + 1)."""
    stabilizer_purity: Estimate
    front: Mapping[str, geometry.Front] | None
    """The "left" and the "right" end of the strings; None unless the model is a chain."""
    readout_errors: Estimate | None
    """P(1|0) and P(0|1) for each atom, if they were calibrated."""
    warnings: tuple[str, ...]
    """Those of the compilation, then those of the analysis."""
    _snapshots: Sequence[Snapshot] = field(repr=False)
    _sizes: Variable = field(repr=False)

    @cached_property
    def pauli_distribution(self) -> list[dict[str, float]]:
        """For each time the frequency of each string, with site 0 leftmost. Never mitigated."""
        return [snapshot.frequencies() for snapshot in self._snapshots]

    def size_moment(self, order: float) -> Estimate:
        """The mean of the size to this power."""
        sites = self._snapshots[0].sites
        limit = int(100 / np.log10(sites + 2))  # its variance must not overflow
        if not 0 <= order <= limit:
            raise AnalogVecError(f"the order of a moment is {order}; give one from 0 to {limit}")
        if order == 1:
            return self.size
        return self._with_warnings(geometry.size_moment(self._sizes, sites, order))

    def diagonal_otoc(self, probe: str) -> Estimate:
        """tr(O(t)† P O(t) P) / tr(O(t)† O(t)) for a Pauli string P such as "X0 Z2"."""
        return self._with_warnings(diagonal.diagonal_otoc(self._snapshots, probe))

    def expectation(self, function: Callable[[str], float]) -> Estimate:
        """The mean of a function over the Pauli distribution. It is given strings such as "IZX"."""
        return self._with_warnings(diagonal.expectation(self._snapshots, function))

    def to_dict(self) -> dict[str, Any]:
        """The contents of results.json."""
        fronts = {
            side: {
                "boundary": front.boundary.to_dict(),
                "position": front.position.to_dict(),
                "velocity": front.velocity.to_dict(),
                "fit_times": list(front.fit_times),
            }
            for side, front in (self.front or {}).items()
        }
        return {
            "format": FORMAT,
            "times": list(self.times),
            "shots": list(self.shots),
            "warnings": list(self.warnings),
            "occupancy": self.occupancy.to_dict(),
            "otoc": {letter: otoc.to_dict() for letter, otoc in self.otoc.items()},
            "size": self.size.to_dict(),
            "size_variance": self.size_variance.to_dict(),
            "size_distribution": self.size_distribution.to_dict(),
            "stabilizer_purity": self.stabilizer_purity.to_dict(),
            "front": fronts or None,
            "readout_errors": self.readout_errors.to_dict() if self.readout_errors else None,
            "pauli_distribution": [table or None for table in self.pauli_distribution],
        }

    def _with_warnings(self, estimate: Estimate) -> Estimate:
        if estimate.raw is None and self.occupancy.raw is not None:
            message = f"This quantity is not mitigated: it joins more than {MAX_JOINT_SITES} sites."
            warn(message, AnalogVecWarning, stacklevel=3)
        if weak := _weak_times(self.times, estimate):
            message = f"No mitigated value at t = {listing(weak)}: {_TOO_WEAK}."
            warn(message, AnalogVecWarning, stacklevel=3)
        return estimate


def analyze_counts(manifest: Manifest, counts: Mapping[str, Counts]) -> Results:
    """Estimate everything from the counts of each sequence, which are keyed by its id."""
    snapshots, warnings = collect(manifest, counts)
    sizes = geometry.sizes_of(snapshots)
    by_site, size = site_estimates(snapshots, sizes)
    readout = snapshots[0].readout
    fronts: dict[str, geometry.Front] | None = None
    if _is_chain(manifest):
        fronts = {side: geometry.front(snapshots, manifest.times, side) for side in _SIDES}
    results = Results(
        times=manifest.times,
        shots=tuple(snapshot.shots for snapshot in snapshots),
        occupancy=by_site[..., 0],
        otoc={letter: by_site[..., k] for k, letter in enumerate("XYZ", start=1)},
        size=size,
        size_variance=geometry.size_variance(sizes, manifest.sites),
        size_distribution=geometry.size_distribution(sizes, manifest.sites),
        stabilizer_purity=stabilizer_purity(snapshots),
        front=fronts,
        readout_errors=Estimate(readout.errors, readout.stderr) if readout else None,
        warnings=(),
        _snapshots=snapshots,
        _sizes=sizes,
    )
    return replace(results, warnings=(*manifest.warnings, *warnings, *_explain_gaps(results)))


def _is_chain(manifest: Manifest) -> bool:
    model = manifest.experiment.get("model", {})
    if not model.get("terms"):
        return model.get("lattice") == "chain"
    strings = PauliSum.parse(model["terms"], manifest.sites).terms
    return all(string[-1][0] - string[0][0] < len(string) for string in strings if string)


def _weak_times(times: Sequence[float], estimate: Estimate) -> list[float]:
    """The times at which mitigation turned a value into NaN."""
    if estimate.raw is None:
        return []
    lost = np.isnan(estimate.value) & ~np.isnan(estimate.raw.value)
    return [time for time, row in zip(times, lost, strict=True) if row.any()]


def _explain_gaps(results: Results) -> Iterator[str]:
    """A reason for everything that is null or not mitigated."""
    times, measured = np.array(results.times), np.array(results.shots) > 0
    if not measured.all():
        yield f"There are no signal shots at t = {listing(times[~measured])}: all is null there."
    if lone := times[np.array(results.shots) == 1].tolist():
        yield f"The stabilizer purity is null at t = {listing(lone)}: it needs two shots."

    joint = "size variance and distribution, the stabilizer purity and any fronts"
    advice = "Use the raw values, more shots or shorter times."
    if weak := _weak_times(results.times, results.occupancy):
        sites = np.flatnonzero(np.isnan(results.occupancy.value[measured]).any(axis=0))
        yield (
            f"At t = {listing(weak)} {_TOO_WEAK} on the sites {listing(sites)}, so mitigated "
            f"values that involve them are null. {advice}"
        )
    if others := [
        t for t in _weak_times(times.tolist(), results.size_distribution) if t not in weak
    ]:
        yield (
            f"At t = {listing(others)} the mitigated {joint} may be null: for whole strings "
            f"{_TOO_WEAK}. {advice}"
        )
    if results.occupancy.raw is not None and results.size_distribution.raw is None:
        yield (
            f"The {joint} are not mitigated, which would need at most {MAX_JOINT_SITES} sites. "
            "Occupancies, OTOCs and the mean size are."
        )

    if results.front is None:
        yield "Fronts and their velocities are null: they are defined only on an open chain."
        return
    front = results.front["right"]
    unplaced = np.isnan(front.position.value) & ~np.isnan(front.boundary.value).any(axis=1)
    if unplaced.any():
        yield f"The fronts are null at t = {listing(times[unplaced])}: too few strings are not I."
    if stuck := [side for side, front in results.front.items() if not front.fit_times]:
        yield (
            f"The velocity of the {' and '.join(stuck)} front is null: it needs two different |t| "
            "before the front arrives at the end of the chain. Add earlier times or more sites."
        )
