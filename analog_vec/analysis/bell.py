"""Everything that Bell samples give: of vec(O(t)), or under `choi` of vec(U)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analog_vec.analysis import geometry, post_selection
from analog_vec.analysis.collect import Run, listing, weak_times
from analog_vec.analysis.estimate import (
    MIN_PURITY_STDERRS,
    Estimate,
    product,
    renyi_entropy,
    where_raw,
)
from analog_vec.analysis.local import site_estimates
from analog_vec.analysis.measured import LEFT_RAW, TOO_WEAK
from analog_vec.analysis.mitigation import MAX_JOINT_SITES
from analog_vec.analysis.purity import stabilizer_purity
from analog_vec.analysis.radial import RadialFront, radial_front, radial_gaps
from analog_vec.analysis.snapshot import Snapshot, Variable
from analog_vec.experiment.model import Model, coupled_pairs

_SIDES: tuple[geometry.Side, ...] = ("left", "right")


@dataclass(frozen=True, eq=False)
class BellResults:
    snapshots: Sequence[Snapshot]
    sizes: Variable
    quantities: dict[str, Estimate]
    front: Mapping[str, geometry.Front] | None
    warnings: list[str]
    radial: RadialFront | None = None


def bell_results(run: Run) -> BellResults:
    snapshots, sites = post_selection.snapshots_of(run), run.manifest.sites
    sizes = geometry.sizes_of(snapshots)
    by_site, size = site_estimates(snapshots, sizes)
    # On vec(U) the OTOC's formula reads tr(U† P U P)/2^n.
    name = "autocorrelator" if run.samples_evolution else "otoc"
    found = {f"{name}.{letter}": by_site[..., k] for k, letter in enumerate("XYZ", start=1)}
    warnings = [*post_selection.explain_gaps(run, snapshots), *_weak_sites(run, by_site[..., 0])]
    if name == "autocorrelator":
        return BellResults(snapshots, sizes, found, None, warnings)

    found = {"occupancy": by_site[..., 0]} | found
    found["size"] = size
    found["size_variance"] = geometry.size_variance(sizes, sites)
    found["size_distribution"] = geometry.size_distribution(sizes, sites)
    found["stabilizer_purity"] = stabilizer_purity(snapshots)
    warnings += _joint_gaps(run, snapshots, found)
    for order in run.experiment.measure.entropy_orders:
        purity = found["stabilizer_purity"] if order == 2 else stabilizer_purity(snapshots, order)
        found[f"stabilizer_purities.{order}"] = purity
        found[f"stabilizer_entropy.{order}"] = renyi_entropy(purity, order)
        warnings += entropy_gaps(run.times, snapshots, purity, order)
    if post_selection.is_post_selected(run):
        found["success_rate"], found["norm"] = post_selection.rate_and_norm(run)
        for path in ("otoc.X", "otoc.Y", "otoc.Z", "size", "size_variance"):
            norm = found["norm"][:, None] if path.startswith("otoc") else found["norm"]
            found[f"unnormalised_{path}"] = product(found[path], norm)
    front: dict[str, geometry.Front] | None = None
    if _is_chain(run.experiment.model):
        front = {side: geometry.front(snapshots, run.manifest.times, side) for side in _SIDES}
    radial = None if front else radial_front(snapshots, run.manifest.times, run.experiment)
    warnings += radial_gaps(radial, run.times) if radial else _front_gaps(run, front)
    places = [radial.radius] if radial else [side.position for side in (front or {}).values()]
    warnings += _raw_fronts(run, snapshots, places)
    return BellResults(snapshots, sizes, found, front, warnings, radial)


def entropy_gaps(
    times: np.ndarray, snapshots: Sequence[Snapshot], purity: Estimate, order: int
) -> Iterator[str]:
    lost = np.isnan(renyi_entropy(purity, order).value) & [bool(s.shots) for s in snapshots]
    lost &= ~np.isin(times, weak_times(times, purity))
    if lost.any():
        yield (
            f"The shots cannot resolve the stabilizer entropy of order {order} at t = "
            f"{listing(times[lost])}, so it is null: too few sets of {order} shots gave one "
            f"string for the purity to reach {MIN_PURITY_STDERRS} standard errors. Use more shots."
        )
    if order > 2 and any(snapshot.calibrated for snapshot in snapshots):
        yield f"The stabilizer entropy of order {order} is not mitigated; only the order 2 can be."


def _is_chain(model: Model) -> bool:
    """Whether the sites lie on an open line in the order of their numbers."""
    joined = coupled_pairs(model.hamiltonian).union(model.lattice.bonds)
    return model.lattice.pattern == "chain" and all(abs(a - b) == 1 for a, b in joined)


def _weak_sites(run: Run, occupancy: Estimate) -> Iterator[str]:
    if occupancy.raw is not None and (weak := weak_times(run.times, occupancy)):
        lost = np.isnan(occupancy.value) & ~np.isnan(occupancy.raw.value)
        yield (
            f"At t = {listing(weak)} {TOO_WEAK} on the sites "
            f"{listing(np.flatnonzero(lost.any(axis=0)))}, so the values that involve them are "
            f"the raw ones. {LEFT_RAW}"
        )


def _joint_gaps(
    run: Run, snapshots: Sequence[Snapshot], found: Mapping[str, Estimate]
) -> Iterator[str]:
    """A reason for what is null or not mitigated among the quantities of whole strings."""
    if lone := [time for time, s in zip(run.times, snapshots, strict=True) if s.shots == 1]:
        yield f"The stabilizer purity is null at t = {listing(lone)}: it needs two shots."
    joint = "size variance and distribution and the stabilizer purity"
    fronts = ", and any fronts," * (snapshots[0].sites <= MAX_JOINT_SITES)
    known = weak_times(run.times, found["occupancy"])
    if others := [t for t in weak_times(run.times, found["size_distribution"]) if t not in known]:
        yield (
            f"At t = {listing(others)} the {joint}{fronts} may be the raw ones: for whole "
            f"strings {TOO_WEAK}. {LEFT_RAW}"
        )
    if (wide := np.array([s.calibrated and not s.core for s in snapshots])).any():
        yield (
            f"At t = {listing(run.times[wide])} the {joint} are not mitigated, since O(t) may "
            f"have reached over {MAX_JOINT_SITES} sites. Occupancies, OTOCs and the mean size are."
        )


def _raw_fronts(
    run: Run, snapshots: Sequence[Snapshot], positions: Sequence[Estimate]
) -> Iterator[str]:
    """Only on a large lattice. `positions` are those of each side or direction."""
    if snapshots[0].sites <= MAX_JOINT_SITES:
        return
    lost = np.zeros(len(run.times), dtype=bool)
    for place in positions:
        is_raw = np.isnan(place.value) | where_raw(place)
        lost |= is_raw.reshape(len(lost), -1).any(axis=1)
    if (lost := lost & [s.calibrated for s in snapshots]).any():
        yield (
            f"At t = {listing(run.times[lost])} some fronts are not mitigated: too many strings "
            "end behind the few outermost sites that the reference can correct together. "
            "Noise on far sites puts those fronts too far out. Use more shots or earlier times."
        )


def _front_gaps(run: Run, fronts: Mapping[str, geometry.Front] | None) -> Iterator[str]:
    if fronts is None:
        yield (
            "Fronts and their velocities are null: they are defined only on an open chain with "
            "couplings between neighbours, and on lattices in two dimensions."
        )
        return
    front = fronts["right"]
    unplaced = np.isnan(front.position.value) & ~np.isnan(front.boundary.value).any(axis=1)
    if unplaced.any():
        times = listing(run.times[unplaced])
        yield f"The fronts are null at t = {times}: too few strings are not I."
    if stuck := [side for side, front in fronts.items() if not front.fit_times]:
        yield (
            f"The velocity of the {' and '.join(stuck)} front is null: it needs two different |t| "
            "before the front arrives at the end of the chain. Add earlier times or more sites."
        )
