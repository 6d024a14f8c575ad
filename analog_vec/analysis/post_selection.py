"""Keep the shots whose ancillas read 0, and find the norm of O(t) from how many they are."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from analog_vec.analysis.collect import Played, Run, listing
from analog_vec.analysis.estimate import Estimate, over_times
from analog_vec.analysis.factors import GROUND, Products
from analog_vec.analysis.identity import Supports
from analog_vec.analysis.measured import Measured, missing, mitigated, pooled
from analog_vec.analysis.reach import Cone
from analog_vec.analysis.readout import Readout
from analog_vec.analysis.samples import Sample
from analog_vec.analysis.snapshot import Snapshot
from analog_vec.programs.decoding import BellDecoding

FEW_SHOTS = 100
"""With fewer post-selected shots, an OTOC has a standard error of up to 0.1."""
MIN_KEPT_STDERRS = 3
"""The post-selected shots, corrected for misread ancillas, must be this far above none."""

Sequences = Sequence[Played[BellDecoding]]


def snapshots_of(run: Run) -> list[Snapshot]:
    """The decoded and post-selected Bell samples of each time."""
    snapshots, sites, traceless = [], run.manifest.sites, _traceless_terms(run)
    cone = _cone(run)
    by_time = zip(run.played(BellDecoding), run.played(BellDecoding, "reference"), strict=True)
    for index, roles in enumerate(by_time):
        signal, reference = (
            [Sample.decode(p.counts, p.decoding) for p in role if p.counts.shots] for role in roles
        )
        kept = tuple(one for sample in signal if (one := sample.post_selected()).shots)
        corrected, decay = _corrected(signal, run.readout), _corrected(reference, run.readout)
        own = replace(cone, known=run.reached[index]) if run.reached else cone
        snapshots.append(Snapshot(sites, kept, corrected, decay, run.readout, traceless, own))
    return snapshots


def is_post_selected(run: Run) -> bool:
    """Whether the run has a norm to measure, which it has even if every channel was left out."""
    decodings = [p.decoding for row in run.played(BellDecoding) for p in row]
    has_ancillas = any(how.ancillas or how.norm_factor != 1 for how in decodings)
    return has_ancillas or bool(run.experiment.channels)


def rate_and_norm(run: Run) -> tuple[Estimate, Estimate]:
    """Both are corrected for readout alone: noise moves shots into the kept set as well as out."""
    raw, best = [], []
    for signal in run.played(BellDecoding):
        plain = _rate_and_norm(signal, None)
        corrected = _rate_and_norm(signal, run.readout) if run.readout else plain
        raw.append(plain.moments(None) if plain else missing(2))
        best.append(mitigated(corrected, None, run.readout))
    both = over_times(raw, best)
    return both[:, 0], both[:, 1]


def explain_gaps(run: Run, snapshots: Sequence[Snapshot]) -> Iterator[str]:
    kept = np.array([snapshot.shots for snapshot in snapshots])
    shots, decay_shots = (
        np.array([sum(p.counts.shots for p in row) for row in run.played(BellDecoding, role)])
        for role in ("signal", "reference")
    )
    advice = "Use more shots, fewer layers or fewer channels."
    if (none := (kept == 0) & (shots > 0)).any():
        yield (
            f"No shot passed post-selection at t = {listing(run.times[none])}, so all but the "
            f"success rate and the norm is null there, and those are upper bounds. {advice}"
        )
    if (few := (kept > 0) & (kept < np.minimum(FEW_SHOTS, shots))).any():
        yield (
            f"Only {listing(kept[few])} shots passed post-selection at t = "
            f"{listing(run.times[few])}. {advice}"
        )
    if bare := [
        t for t, s in zip(run.times, snapshots, strict=True) if s.signal and not s.corrected
    ]:
        yield (
            f"At t = {listing(bare)} the values are not mitigated: the shots that passed "
            f"post-selection could all be misread ancillas. {advice}"
        )
    if (lost := (kept > 0) & (decay_shots > 0) & [not s.reference for s in snapshots]).any():
        yield (
            f"Too few reference shots passed post-selection at t = {listing(run.times[lost])}, "
            f"so the values there are not corrected for decay. {advice}"
        )


def _cone(run: Run) -> Cone:
    terms = (term for stage, _ in run.experiment.model.period for term in stage.terms)
    joined = frozenset(tuple(site for site, _ in term) for term in terms if len(term) > 1)
    return Cone(tuple(run.operator.support), joined)


def _traceless_terms(run: Run) -> Supports:
    terms = run.operator.terms if run.is_traceless and run.removes_identity else ()
    return tuple(frozenset(site for site, _ in string) for string in terms)


def _corrected(samples: Sequence[Sample], readout: Readout | None) -> tuple[Sample, ...]:
    if readout is None or not any(sample.decoding.ancillas for sample in samples):
        return tuple(one for sample in samples if (one := sample.post_selected()).shots)
    shared = [s.shared(readout.shares(s.decoding.ancillas, s.ancillas)) for s in samples]
    squares = [s.weights @ s.shares.values if s.shares else 0 for s in shared]
    pairs = zip(shared, squares, strict=True)
    return tuple(s for s, square in pairs if s.shots >= max(1, MIN_KEPT_STDERRS * np.sqrt(square)))


def _rate_and_norm(signal: Sequences, readout: Readout | None) -> Measured | None:
    parts = [
        (counts.shots, kept.mean(counts, readout))
        for how, counts in signal
        if counts.shots
        for kept in [Products.of_atoms(GROUND, [how.ancillas], np.array([[1, how.norm_factor]]))]
    ]
    return pooled(parts) if parts else None
