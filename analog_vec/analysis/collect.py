"""Check the counts against the manifest, decode them, and sort them by time and role."""

from collections.abc import Iterable, Mapping

from analog_vec.analysis.readout import Readout, calibrate
from analog_vec.analysis.samples import Sample, independent_parts
from analog_vec.analysis.snapshot import Snapshot
from analog_vec.errors import AnalogVecError
from analog_vec.formats.counts import Counts
from analog_vec.formats.manifest import Manifest, SequenceEntry
from analog_vec.protocols.decoding import KnownBits

MIN_BATCHES = 10
"""With fewer, the spread between batches is itself uncertain by more than a quarter."""


def collect(manifest: Manifest, counts: Mapping[str, Counts]) -> tuple[list[Snapshot], list[str]]:
    """One snapshot for each time, and warnings about the data."""
    for entry in manifest.sequences:
        _check(manifest, entry, counts)
    entries = [entry for entry in manifest.sequences if counts[entry.id].shots]
    readout, warnings = _readout(manifest, entries, counts)

    samples: dict[tuple[str, int | None], list[Sample]] = {}
    for entry in entries:
        if not isinstance(entry.decoding, KnownBits):
            sample = Sample.decode(counts[entry.id], entry.decoding)
            samples.setdefault((entry.role, entry.time_index), []).append(sample)
    snapshots = [
        Snapshot(
            manifest.sites,
            tuple(samples.get(("signal", index), ())),
            tuple(samples.get(("reference", index), ())),
            readout,
        )
        for index in range(len(manifest.times))
    ]

    if empty := [entry.id for entry in manifest.sequences if not counts[entry.id].shots]:
        warnings.append(f"No shots were found for {listing(empty)}.")
    if strays := sorted(set(counts) - {entry.id for entry in manifest.sequences}):
        warnings.append(f"The counts of {listing(strays)} are not used: no sequence has that id.")
    if few := [e.id for e in entries if _has_few_batches(counts[e.id])]:
        warnings.append(
            f"The shots of {listing(few)} come from fewer than {MIN_BATCHES} independent batches, "
            "so standard errors may be too small. Use more trajectories."
        )
    if any(entry.role == "reference" for entry in manifest.sequences):
        pairs = zip(manifest.times, snapshots, strict=True)
        if bare := [time for time, s in pairs if s.signal and not s.reference]:
            warnings.append(
                f"There are no reference shots at t = {listing(bare)}, "
                "so the values there are not corrected for decay."
            )
    return snapshots, warnings


def listing(items: Iterable[object]) -> str:
    """The first few of some names or numbers, for a message."""
    words = [f"{item:g}" if isinstance(item, float) else str(item) for item in items]
    return ", ".join(words[:6]) + (f" and {len(words) - 6} more" if len(words) > 6 else "")


def _has_few_batches(counts: Counts) -> bool:
    return bool(counts.batches) and len(independent_parts(counts)) < min(MIN_BATCHES, counts.shots)


def _readout(
    manifest: Manifest, entries: list[SequenceEntry], counts: Mapping[str, Counts]
) -> tuple[Readout | None, list[str]]:
    runs = [(e.decoding, counts[e.id]) for e in entries if isinstance(e.decoding, KnownBits)]
    if not runs:
        return None, []
    readout = calibrate(runs)
    if names := [manifest.atoms[atom].name for atom in readout.unusable_atoms()]:
        return None, [
            "The readout calibration is not used: it does not tell the ground state from the "
            f"Rydberg state on {listing(names)}. Check that it has shots and that 1 means Rydberg."
        ]
    return readout, []


def _check(manifest: Manifest, entry: SequenceEntry, counts: Mapping[str, Counts]) -> None:
    if entry.id not in counts:
        raise AnalogVecError(f"there are no counts for the sequence {entry.id!r}; run it first")
    if entry.role != "readout" and entry.time_index not in range(len(manifest.times)):
        raise AnalogVecError(
            f"the sequence {entry.id!r} has the time index {entry.time_index}, and the manifest "
            f"has {len(manifest.times)} times; compile the experiment again"
        )
    whole, atoms = counts[entry.id], len(manifest.atoms)
    for part in (whole, *whole.batches):
        if len(part.bits) and part.bits.shape[1] != atoms:
            raise AnalogVecError(
                f"the counts of {entry.id!r} have {part.bits.shape[1]} bits, and the register "
                f"has {atoms} atoms; check that they belong to this run"
            )
        if part.bits.max(initial=0) > 1 or part.weights.min(initial=0) < 0:
            raise AnalogVecError(
                f"the counts of {entry.id!r} are not valid; "
                "give strings of 0 and 1, each with a count of at least 0"
            )
    if whole.batches and (shots := sum(part.shots for part in whole.batches)) != whole.shots:
        raise AnalogVecError(
            f"the batches of {entry.id!r} hold {shots} shots, and its counts {whole.shots}; "
            "leave the batches out or make them add up"
        )
