"""Check the counts against the manifest, and calibrate the readout."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from analog_vec.analysis.estimate import Estimate
from analog_vec.analysis.readout import Readout, calibrate
from analog_vec.analysis.samples import independent_parts
from analog_vec.errors import DataError
from analog_vec.experiment.experiment import Experiment
from analog_vec.operators.pauli import PauliSum
from analog_vec.programs.correlators import normalized
from analog_vec.programs.decoding import KnownBits, ProductDecoding
from analog_vec.protocols.registry import protocol_named
from analog_vec.runs.counts import Counts
from analog_vec.runs.manifest import Manifest, SequenceEntry

MIN_BATCHES = 10
"""With fewer, the spread between batches is itself uncertain by more than a quarter."""

Findings = tuple[dict[str, Estimate], list[str]]
"""Estimates under their dotted paths, and a reason for whatever is missing from them."""

Kind = TypeVar("Kind")


class Played(NamedTuple, Generic[Kind]):
    """The shots of one sequence, and what they stand for."""

    decoding: Kind
    counts: Counts


@dataclass(frozen=True, eq=False)
class Run:
    """A manifest with its checked counts."""

    manifest: Manifest
    counts: Mapping[str, Counts]
    readout: Readout | None
    compiled: Manifest | None = None
    """The manifest as given. In `manifest`, a sequence stands for all that repeat it."""
    removes_identity: bool = True
    """Whether mitigation may use that a traceless O(t) never gives the string of all I."""
    reached: Sequence[Sequence[int]] = ()
    """For each time the sites that O(t) has reached, where the counts are not to decide that."""

    @property
    def times(self) -> np.ndarray:
        return np.array(self.manifest.times, dtype=float)

    @cached_property
    def entries(self) -> dict[tuple[str, int | None], list[SequenceEntry]]:
        """By role and index of time."""
        entries: dict[tuple[str, int | None], list[SequenceEntry]] = {}
        for entry in self.manifest.sequences:
            entries.setdefault((entry.role, entry.time_index), []).append(entry)
        return entries

    def played(self, kind: type[Kind], role: str = "signal") -> list[list[Played[Kind]]]:
        """For each time the sequences with this kind of decoding, even those without shots."""
        return [
            [
                Played(entry.decoding, self.counts[entry.id])
                for entry in self.entries.get((role, index), ())
                if isinstance(entry.decoding, kind)
            ]
            for index in range(len(self.times))
        ]

    def shots(self, role: str) -> np.ndarray:
        """The shots found for each time."""
        return np.array([sum(p.counts.shots for p in row) for row in self.played(object, role)])

    @property
    def experiment(self) -> Experiment:
        return self.manifest.checked_experiment

    def reports(self, family: str) -> bool:
        """Whether the protocol is run for this family of quantities."""
        return family in protocol_named(self.manifest.protocol).reports

    @cached_property
    def operator(self) -> PauliSum:
        """O, scaled to tr(O²) = 2^n."""
        return normalized(self.experiment.operator)

    @property
    def is_traceless(self) -> bool:
        """Whether the sampled operator is known to be. Unitary evolution keeps the trace of O."""
        keeps_trace = self.experiment.is_closed and not self.samples_evolution
        return keeps_trace and () not in self.operator.terms

    @property
    def samples_evolution(self) -> bool:
        """Whether Bell samples and SWAP tests are of vec(U), and not of vec(O(t))."""
        return self.reports("autocorrelator") or self.reports("unitary_purity")


def collect(manifest: Manifest, counts: Mapping[str, Counts]) -> tuple[Run, list[str]]:
    """The checked run, and warnings about its data."""
    for entry in manifest.sequences:
        _check(manifest, entry, counts)
    compiled, (manifest, counts) = manifest, _without_repeats(manifest, counts)
    entries = [entry for entry in manifest.sequences if counts[entry.id].shots]
    readout, warnings = _readout(manifest, entries, counts)
    run = Run(manifest, counts, readout, compiled)

    if empty := [entry.id for entry in manifest.sequences if not counts[entry.id].shots]:
        warnings.append(f"No shots were found for {listing(empty)}.")
    if strays := sorted(set(counts) - {entry.id for entry in manifest.sequences}):
        warnings.append(f"The counts of {listing(strays)} are not used: no sequence has that id.")
    if few := [entry.id for entry in entries if _has_few_batches(entry, counts[entry.id])]:
        warnings.append(
            f"The shots of {listing(few)} come from fewer than {MIN_BATCHES} independent batches, "
            "so standard errors may be too small. Use more trajectories."
        )
    measured = run.shots("signal") > 0
    if not measured.all():
        warnings.append(
            f"There are no signal shots at t = {listing(run.times[~measured])}: all is null there."
        )
    bare = measured & (run.shots("reference") == 0)
    if bare.any() and any(entry.role == "reference" for entry in manifest.sequences):
        warnings.append(
            f"There are no reference shots at t = {listing(run.times[bare])}, "
            "so the values there are not corrected for decay."
        )
    return run, warnings


def listing(items: Iterable[object]) -> str:
    """The first few of some names or numbers, for a message."""
    words = [f"{item:g}" if isinstance(item, float) else str(item) for item in items]
    return ", ".join(words[:6]) + (f" and {len(words) - 6} more" if len(words) > 6 else "")


def weak_times(times: Sequence[float] | np.ndarray, *estimates: Estimate) -> list[float]:
    """The times at which mitigation turned a value into NaN."""
    lost = [np.isnan(e.value) & ~np.isnan(e.raw.value) for e in estimates if e.raw is not None]
    return [float(time) for k, time in enumerate(times) if any(one[k].any() for one in lost)]


def _without_repeats(
    manifest: Manifest, counts: Mapping[str, Counts]
) -> tuple[Manifest, Mapping[str, Counts]]:
    """The same pulses in other parts of the field become further tiles of one sequence."""
    groups: dict[str, list[SequenceEntry]] = {}
    for entry in manifest.sequences:
        groups.setdefault(entry.repeats or entry.id, []).append(entry)
    if len(groups) == len(manifest.sequences):
        return manifest, counts
    merged, entries = dict(counts), []
    for group in groups.values():
        first = group[0]
        if any(entry.decoding != first.decoding for entry in group):
            raise DataError(
                f"the sequences {listing(e.id for e in group)} repeat one another and are decoded "
                "differently; compile the experiment again"
            )
        parts = [merged.pop(entry.id) for entry in group]
        batches = tuple(batch for part in parts for batch in part.batches or (part,))
        merged[first.id] = replace(
            Counts.joined(parts),
            batches=batches if any(part.batches for part in parts) else (),
            tiles=tuple(tile for part in parts for tile in part.tiles or (part,)),
        )
        entries.append(first.model_copy(update={"shots": sum(entry.shots for entry in group)}))
    return manifest.model_copy(update={"sequences": tuple(entries)}), merged


def _has_few_batches(entry: SequenceEntry, counts: Counts) -> bool:
    batches = len(independent_parts(counts))
    if not counts.batches or batches >= min(MIN_BATCHES, counts.shots):
        return False
    # The batches of many product states add up, and arrays bring a spread of their own.
    how = entry.decoding
    return not isinstance(how, ProductDecoding) or (batches == 1 and how.array is None)


def _readout(
    manifest: Manifest, entries: list[SequenceEntry], counts: Mapping[str, Counts]
) -> tuple[Readout | None, list[str]]:
    runs = [(e.decoding, counts[e.id]) for e in entries if isinstance(e.decoding, KnownBits)]
    if not runs:
        return None, []
    readout = calibrate(runs)
    if names := [manifest.atoms[atom].name for atom in readout.unusable_atoms()]:
        return None, [
            "The readout calibration is not used: it does not tell 0 from 1 on "
            f"{listing(names)}. Check that it has shots and that 1 means Rydberg, or h for "
            "hyperfine qubits."
        ]
    return readout, []


def _check(manifest: Manifest, entry: SequenceEntry, counts: Mapping[str, Counts]) -> None:
    if entry.id not in counts:
        raise DataError(
            f"there are no counts for the sequence {entry.id!r}; run it first", value=entry.id
        )
    if entry.role != "readout" and entry.time_index not in range(len(manifest.times)):
        raise DataError(
            f"the sequence {entry.id!r} has the time index {entry.time_index}, and the manifest "
            f"has {len(manifest.times)} times; compile the experiment again",
            value=entry.time_index,
            limit=len(manifest.times) - 1,
        )
    whole, atoms = counts[entry.id], len(manifest.atoms)
    for part in (whole, *whole.batches):
        if len(part.bits) and part.bits.shape[1] != atoms:
            raise DataError(
                f"the counts of {entry.id!r} have {part.bits.shape[1]} bits, and the register "
                f"has {atoms} atoms; check that they belong to this run",
                value=part.bits.shape[1],
                limit=atoms,
            )
        if part.bits.max(initial=0) > 1 or part.weights.min(initial=0) < 0:
            raise DataError(
                f"the counts of {entry.id!r} are not valid; "
                "give strings of 0 and 1, each with a count of at least 0",
                value=entry.id,
            )
    if whole.batches and (shots := sum(part.shots for part in whole.batches)) != whole.shots:
        raise DataError(
            f"the batches of {entry.id!r} hold {shots} shots, and its counts {whole.shots}; "
            "leave the batches out or make them add up",
            value=shots,
            limit=whole.shots,
        )
