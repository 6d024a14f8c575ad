"""An account of everything that removed shots or changed a value."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analog_vec.analysis.collect import Run, listing
from analog_vec.analysis.mitigation import MAX_JOINT_SITES
from analog_vec.analysis.one_state import dropped_shares
from analog_vec.analysis.product_states import symmetric_images, unused_shots
from analog_vec.analysis.snapshot import Snapshot
from analog_vec.programs.decoding import BellDecoding

LARGE_SHARE = 0.25
"""Of what a sound run loses little of."""
LARGE_REJECTION = 0.9
"""Post-selection on ancillas rejects many shots by design."""


@dataclass(frozen=True)
class Applied:
    """One approximation, post-selection or correction."""

    name: str
    method: str
    share_removed: tuple[float | None, ...]
    """Of the signal's shots that reached it, for each time; None where it was not applied."""
    warning: str = ""

    @classmethod
    def of(
        cls,
        name: str,
        method: str,
        run: Run,
        shares: Any = 0.0,
        advice: str = "",
        large: float = LARGE_SHARE,
    ) -> "Applied":
        """`shares` has NaN where it was not applied. `advice` is given where they are large."""
        shares, warning = np.broadcast_to(shares, run.times.shape), ""
        if (too_large := shares > large).any():
            listed = listing(f"{share:.0%}" for share in shares[too_large])
            warning = (
                f"At t = {listing(run.times[too_large])} the step {name} removed {listed} of the "
                f"shots. {advice}"
            )
        known = tuple(None if np.isnan(share) else float(share) for share in shares)
        return cls(name, method, known, warning)

    @property
    def largest_share(self) -> float:
        return max((share for share in self.share_removed if share is not None), default=0.0)

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "method": self.method, "share_removed": list(self.share_removed)}


def corrections_of(run: Run, snapshots: Sequence[Snapshot]) -> Iterator[Applied]:
    """In the order in which they act. `snapshots` are the Bell samples, if there are any."""
    bell = run.played(BellDecoding)
    if any(None in p.decoding.pairs for row in bell for p in row):
        yield Applied.of("light_cone", "Sites that O(t) hardly reaches count as I.", run)
    if (unused := unused_shots(run)).any():
        yield Applied.of(
            "incomplete_arrays",
            "Arrays of product states are left out if one of their states has no shots.",
            run,
            share_of(unused, run.shots("signal")),
            "Run the sequences that have no shots.",
        )
    if any(p.decoding.ancillas for row in bell for p in row):
        shots = np.array([sum(p.counts.shots for p in row) for row in bell])
        yield Applied.of(
            "post_selection",
            "Only shots whose ancillas all read 0 are kept.",
            run,
            share_of(shots - [snapshot.shots for snapshot in snapshots], shots),
            "Fewer layers or channels, or a smaller beta, keep more.",
            LARGE_REJECTION,
        )
    if run.readout:
        yield Applied.of("readout", "Each atom's calibrated confusion matrix is inverted.", run)
    if np.isfinite(dropped := dropped_shares(run)).any():
        yield Applied.of(
            "blockade",
            "The OTOC of a site leaves out the shots in which it and a neighbour are both in the "
            "Rydberg state, once misreading is allowed for. The share is the mean over the sites.",
            run,
            dropped,
            "The atoms do not keep the blockade, so these values are not those of the model.",
        )
    if (images := symmetric_images(run, run.reports("otoc"))) is not None:
        method = (
            f"Values are averaged over the {len(images)} shifts, turns or reflections of the "
            "lattice under which they must be equal."
        )
        yield Applied.of("symmetry", method, run)
    has_reference = run.shots("reference") > 0
    if any(any(row) for row in run.played(BellDecoding, "reference")):
        has_reference &= [bool(snapshot.reference) for snapshot in snapshots]
    if has_reference.any():
        yield Applied.of(
            "reference",
            "Values are divided by those of the same pulses "
            + ("without the kick." if run.experiment.initial else "with O = I.")
            + " Both count from the mean over all bitstrings that the blockade allows."
            * bool(run.experiment.model.blockade),
            run,
            np.where(has_reference, 0.0, np.nan),
        )
    if not run.samples_evolution and any(cut := [len(s.reached) < s.sites for s in snapshots]):
        method = (
            "For mitigated fronts and whole strings, sites count as I if neither they nor their "
            "neighbours are measurably occupied."
        )
        yield Applied.of("reach", method, run, np.where(cut, 0.0, np.nan))
    if any(snapshot.traceless and snapshot.reference for snapshot in snapshots):
        yield _identity_removal(run, snapshots)


def _identity_removal(run: Run, snapshots: Sequence[Snapshot]) -> Applied:
    applied = Applied.of(
        "identity_removal",
        "The mitigated weight of the string of all I, which a traceless O(t) lacks, is removed, "
        "and the rest is renormalised.",
        run,
        [np.nan if s.identity is None else s.identity[0][0] for s in snapshots],
        "They hold the string of all I, so O was missing from them, and the mitigated values rest "
        "on the others alone. Check that O is written and that these are not the reference's "
        "counts, and compare with the raw values.",
    )
    skipped = [bool(s.calibrated and s.reference) and s.identity is None for s in snapshots]
    if not any(skipped):
        return applied
    gap = (
        f"At t = {listing(run.times[skipped])} the step {applied.name} is left out, so mitigated "
        "occupancies may be a little low: the reference is too weak for whole strings, or the "
        f"terms of O need more than {MAX_JOINT_SITES} sites."
    )
    return replace(applied, warning=f"{applied.warning} {gap}".strip())


def share_of(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """NaN where there is no whole."""
    return part / np.where(whole > 0, whole, np.nan)
