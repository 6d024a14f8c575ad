"""The last step of mitigation: extrapolate to no noise, as far as that lowers the error.

Dividing by the reference leaves a bias that is proportional to the noise. The twins have the same
ideal outcome and g times the noise, so with w = 1/(g − 1) the value m + w (m − m′) is free of it,
but less precise. Each time takes the share κ of that step which the data show to be worth it, or
keeps its raw values if all correction is lost in its own noise. All quantities of a time take the
same w and κ, so the sums among them still hold.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from analog_vec.analysis import geometry
from analog_vec.analysis.bell import BellResults
from analog_vec.analysis.checks import some_shots
from analog_vec.analysis.collect import Run, listing
from analog_vec.analysis.corrections import Applied
from analog_vec.analysis.estimate import Estimate, where_raw
from analog_vec.analysis.known import Known
from analog_vec.analysis.radial import side_by_side
from analog_vec.analysis.reduction import Reduction, reduced
from analog_vec.programs.blocks import STRETCHED
from analog_vec.protocols.registry import protocol_named
from analog_vec.runs.counts import Counts

LEAST_CHANGE = 0.05
"""A value this far from what it is outside the light cone has a say in the choices of its time."""

Quantity = Callable[[Reduction], Estimate]


@dataclass(frozen=True, eq=False)
class Step:
    """What is done at one time."""

    lever: float = 0.0
    """w."""
    share: float = 0.0
    """κ."""
    bias: float = 0.0
    """The square of the bias that the whole step would remove, over the step's variance."""
    keeps_raw: bool = False


@dataclass(frozen=True, eq=False)
class Mitigation:
    """Turns any quantity of a run into its best estimate."""

    main: Reduction
    divided: Reduction
    twins: Reduction | None
    """Neither of these has the string of all I removed, which is not proportional to the noise."""
    steps: tuple[Step, ...] = ()

    @classmethod
    def of(cls, run: Run) -> "Mitigation":
        main = divided = reduced(run)
        twins = reduced(stretched) if (stretched := _twins_of(run)) else None
        if twins and main.bell and any(snapshot.traceless for snapshot in main.bell.snapshots):
            divided = reduced(replace(run, removes_identity=False))
        unsettled = cls(main, divided, twins)
        return replace(unsettled, steps=tuple(map(unsettled._step, range(len(run.times)))))

    def estimate(self, quantity: Quantity) -> Estimate:
        """Where the reference is too weak, the raw value stands in."""
        main = quantity(self.main)
        if (raw := main.raw) is None:
            return main
        value, stderr = main.value.copy(), main.stderr.copy()
        if self.twins and any(step.lever for step in self.steps):
            divided = main if self.divided is self.main else _like(main, quantity(self.divided))
            twin = _like(main, quantity(self.twins))
            for k, step in enumerate(self.steps):
                if step.lever:
                    value[k], stderr[k] = _extrapolated(main[k], divided[k], twin[k], step)
        is_raw = np.isnan(value)
        is_raw[[step.keeps_raw for step in self.steps]] = True
        return Estimate(
            np.where(is_raw, raw.value, value), np.where(is_raw, raw.stderr, stderr), raw
        )

    def quantities(self) -> dict[str, Estimate]:
        return {path: self.estimate(_at(path)) for path in self.main.quantities}

    def bell(self) -> BellResults | None:
        """With its fronts mitigated like all else."""
        bell, times = self.main.bell, self.main.run.manifest.times
        if bell and bell.front:
            fronts = {}
            for side, front in bell.front.items():
                boundary, position = (self.estimate(_of_front(side, name)) for name in _PARTS)
                velocity = geometry.velocity(position, times, front.fit_times, side != "left")
                fronts[side] = geometry.Front(boundary, position, velocity, front.fit_times)
            return replace(bell, front=fronts)
        if bell and bell.radial:
            radius = self.estimate(attrgetter("strings.radial.radius"))
            fits = enumerate(bell.radial.fit_times)
            speeds = side_by_side([geometry.velocity(radius[:, k], times, own) for k, own in fits])
            return replace(bell, radial=replace(bell.radial, radius=radius, velocity=speeds))
        return bell

    def corrections(self) -> Iterator[Applied]:
        run = self.main.run
        if self.twins:
            yield self._extrapolation(self.twins.run)
        if any(kept := [step.keeps_raw for step in self.steps]):
            method = "All correction is left out, since it is smaller than the error that it adds."
            warning = (
                f"At t = {listing(run.times[kept])} the values are the raw ones: mitigation would "
                "change them by less than the statistical error that it adds."
            )
            applied = Applied.of("raw_kept", method, run, np.where(kept, 0.0, np.nan))
            yield replace(applied, warning=warning)

    def _extrapolation(self, twins: Run) -> Applied:
        times = twins.times
        planned = [k for k in range(len(times)) if ("signal", k) in twins.entries]
        shares = ", ".join(
            f"{0 if self.steps[k].keeps_raw else self.steps[k].share:.0%} at t = {times[k]:g}"
            for k in planned
        )
        applied = Applied.of(
            "extrapolation",
            "Values are extrapolated from twins with stretched noise, by the part of the way to "
            f"no noise that lowers their error: {shares}.",
            twins,
            [0.0 if step.share and not step.keeps_raw else np.nan for step in self.steps],
        )
        if not (lost := [float(times[k]) for k in planned if not self.steps[k].lever]):
            return applied
        warning = (
            f"At t = {listing(lost)} the values are not extrapolated: the stretched sequences lack "
            "shots, or their reference is too weak, or stronger than their originals', as when "
            "files are swapped. Run them, lower `stretch`, or check the files."
        )
        return replace(applied, warning=warning)

    def _step(self, index: int) -> Step:
        main, divided = (_guide(one, index) for one in (self.main, self.divided))
        if main.raw is None or not (known := np.isfinite(main.value)).any():
            return Step()
        outside = 0.0 if self.main.run.reports("correlator") else 1.0
        reached = np.abs(main.value - outside) > np.maximum(LEAST_CHANGE, 3 * main.stderr)
        known = reached if reached.any() else known
        change, added = main.value - main.raw.value, main.stderr**2 - main.raw.stderr**2
        step = Step(keeps_raw=bool((change**2)[known].sum() < added[known].sum()))
        if self.twins is None or not (lever := _lever(self.main.run, self.twins.run, index)):
            return step
        if _corrections(self.main, index) != _corrections(self.twins, index):
            return step
        twin = _guide(self.twins, index)
        if not (known := known & np.isfinite(twin.value + divided.value)).any():
            return step
        divided, twin, main = divided[known], twin[known], main[known]
        shift = divided.value + lever * (divided.value - twin.value) - main.value
        square, noise = np.mean(shift**2), np.mean(_noise(main, divided, twin, lever))
        # This share has the least squared error, if all of the shift beyond its noise is bias.
        cost = noise + np.mean(main.stderr * ((1 + lever) * divided.stderr - main.stderr).clip(0))
        share = float(1 - cost / square) if square > cost else 0.0
        return Step(lever, share, max(float(square / noise) - 1, 0.0), step.keeps_raw and not share)


_PARTS = ("boundary", "position")


def _at(path: str) -> Quantity:
    """Twins lack the quantities of settings that were not stretched."""
    return lambda one: one.quantities.get(path) or _absent(one)


def _absent(one: Reduction) -> Estimate:
    return Estimate(*np.full((2, len(one.run.times)), np.nan))


def _like(main: Estimate, other: Estimate) -> Estimate:
    """NaN where only one of the two is raw, as whole strings can be on a large lattice."""
    is_alike = where_raw(main) == where_raw(other)
    return replace(other, value=np.where(is_alike, other.value, np.nan))


def _of_front(side: str, name: str) -> Quantity:
    return lambda one: getattr((one.strings.front or {})[side], name)


def _noise(main: Estimate, divided: Estimate, twin: Estimate, lever: float) -> np.ndarray:
    """The variance of the whole step."""
    return ((1 + lever) * divided.stderr - main.stderr) ** 2 + (lever * twin.stderr) ** 2


def _extrapolated(
    main: Estimate, divided: Estimate, twin: Estimate, step: Step
) -> tuple[np.ndarray, np.ndarray]:
    """`main` and `divided` come from the same shots, so their errors add up."""
    lever, share = step.lever, step.share
    value = (1 - share) * main.value + share * ((1 + lever) * divided.value - lever * twin.value)
    own = (1 - share) * main.stderr + share * (1 + lever) * divided.stderr
    # More shots would take the rest of the step, so what it leaves is a statistical error.
    left = (1 - share) ** 2 * step.bias * _noise(main, divided, twin, lever)
    stderr = np.sqrt(own**2 + (share * lever * twin.stderr) ** 2 + left)
    is_known = np.isfinite(value + stderr)
    return np.where(is_known, value, main.value), np.where(is_known, stderr, main.stderr)


def _guide(one: Reduction, index: int) -> Estimate:
    """In one row, the values of a time by which its choices are made."""
    held = [path.partition(".")[0] for path in one.quantities]
    wanted = ("otoc", *protocol_named(one.run.manifest.protocol).reports, *held)
    family = next((name for name in wanted if name in held), None)
    if "density" in one.quantities:  # misreadings can cancel in the mean of O, and not in these
        family = "density"
    parts = [e[index] for path, e in one.quantities.items() if path.partition(".")[0] == family]

    def joined(estimates: list[Estimate], raw: Estimate | None) -> Estimate:
        rows = ([np.ravel(getattr(e, key)) for e in estimates] for key in ("value", "stderr"))
        value, stderr = (np.concatenate([np.zeros(0), *row]) for row in rows)
        return Estimate(value, stderr, raw)

    has_raw = any(part.raw is not None for part in parts)
    return joined(parts, joined([part.raw or part for part in parts], None) if has_raw else None)


def _corrections(one: Reduction, index: int) -> tuple[bool, ...]:
    """Those that post-selection has left enough Bell samples for."""
    snapshot = one.bell and one.bell.snapshots[index]
    return (snapshot.calibrated, bool(snapshot.reference)) if snapshot else ()


def _twins_of(run: Run) -> Run | None:
    """The run in which the twins stand for their originals."""
    roles = {twin: role for role, twin in STRETCHED.items()}
    if not any(entry.role in roles for entry in run.manifest.sequences):
        return None
    entries = tuple(
        entry.model_copy(update={"role": roles.get(entry.role, entry.role)})
        for entry in run.manifest.sequences
        if entry.role not in STRETCHED
    )
    manifest = run.manifest.model_copy(update={"sequences": entries})
    counts = {entry.id: run.counts[entry.id] for entry in entries}
    return Run(manifest, counts, run.readout, removes_identity=False, reached=run.reached)


def _lever(run: Run, twins: Run, index: int) -> float:
    """1/(g − 1), and 0 if the twins cannot be compared with their originals.

    Decay grows like the stretch λ and a wrong detuning like λ², so g is measured, as the ratio of
    the logarithms of the two references. Where that is less than λ, the rest of the noise does not
    stretch, and cannot be extrapolated.
    """
    if not (entries := twins.entries.get(("signal", index))) or not twins.shots("signal")[index]:
        return 0.0
    stretch, levels = entries[0].stretch, [_level(one, index) for one in (run, twins)]
    if levels == [None, None] and not any(("reference", index) in r.entries for r in (run, twins)):
        # Halfway between λ and λ², which halves the bias in either case.
        return 2 / (stretch + stretch**2 - 2)
    if levels[0] is None or levels[1] is None or levels[1] > levels[0] + LEAST_CHANGE:
        return 0.0
    decay, more = -np.log(np.clip(np.array(levels), 1e-3, 1 - 1e-3))
    return float(1 / (np.clip(more / decay, stretch, stretch**2) - 1))


def _level(run: Run, index: int) -> float | None:
    """The mean of all that should be 1 in the references of a time."""
    known, levels = Known(run), []
    for entry in run.entries.get(("reference", index), ()):
        bits = some_shots(run.counts[entry.id])
        if len(bits) and (claim := known.claim(entry)):
            ((products, signs),) = claim.means
            means = products.mean(Counts(bits, np.ones(len(bits), dtype=np.int64)), run.readout)
            levels.append(np.mean(signs * means.value * np.sign(claim.expected)))
    return float(np.mean(levels)) if levels else None
