"""Analysis without some twins, mirrors or placements, whose counts have not come back."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace

from analog_vec.analysis.collect import listing
from analog_vec.programs.blocks import STRETCHED
from analog_vec.programs.decoding import InitialDecoding
from analog_vec.rehearsal.record import Rehearsal, Take
from analog_vec.runs.counts import Counts
from analog_vec.runs.manifest import Manifest, SequenceEntry

FEWEST_PLACES = 2
"""Of a signal that was to have several, since its standard errors rest on their spread."""


@dataclass(frozen=True)
class Gaps:
    """What the analysis does without."""

    twins: tuple[SequenceEntry, ...]
    """All those of a time that lacks one: the rest would not match their originals."""
    mirrors: tuple[SequenceEntry, ...]
    """Echoes whose opposite kick has counts."""
    placements: tuple[SequenceEntry, ...]
    """Those whose pulses have counts from other places."""

    @property
    def left_out(self) -> set[str]:
        return {entry.id for entry in (*self.twins, *self.mirrors)}

    @property
    def blanks(self) -> dict[str, Counts]:
        """No shots for each placement, so that the others keep their places among the tiles."""
        empty = Counts.from_table({})
        return {e.id: replace(empty, tiles=(empty,) * e.tiles) for e in self.placements}


def gaps_of(manifest: Manifest, missing: Collection[str]) -> Gaps:
    """Any of the `missing` ids that is not among them is needed."""
    groups: dict[str, list[SequenceEntry]] = {}
    for entry in manifest.sequences:
        groups.setdefault(entry.repeats or entry.id, []).append(entry)
    lost = {e.id for group in groups.values() if _is_lost(group, missing) for e in group}
    every_twin = [e for e in manifest.sequences if e.role in STRETCHED.values()]
    times = {entry.time_index for entry in every_twin if entry.id in lost}
    twins = [entry for entry in every_twin if entry.time_index in times]
    kicks = {_kick_of(entry) for entry in manifest.sequences if entry.id not in lost} - {None}
    mirrors = [e for e in manifest.sequences if e.id in lost and _kick_of(e) in kicks]
    gone = lost | {entry.id for entry in twins}
    placements = [e for e in manifest.sequences if e.id in missing and e.id not in gone]
    return Gaps(tuple(twins), tuple(mirrors), tuple(placements))


def gap_warnings(gaps: Gaps, manifest: Manifest, missing: Collection[str]) -> Iterator[str]:
    cases = {
        "the values are not extrapolated to no noise, and keep the bias that this removes": (
            gaps.twins
        ),
        "the opposite kick stands alone, so a wrong detuning and the tails of the interaction no "
        "longer cancel": gaps.mirrors,
        "fewer shots and places in the field are averaged": gaps.placements,
    }
    for effect, entries in cases.items():
        if entries:
            indices = sorted({e.time_index for e in entries if e.time_index is not None})
            times = listing(manifest.times[index] for index in indices)
            yield (
                f"There are no counts of {listing(e.id for e in entries if e.id in missing)}, so "
                f"{f'at t = {times} ' * bool(indices)}{effect}. Run what is missing, and analyze "
                "again."
            )


def rehearsal_with(gaps: Gaps, rehearsal: Rehearsal, analyzed: Manifest) -> Rehearsal:
    """Trials take the sequences that are `analyzed`, and so have the same gaps as the counts.

    A time that was not rehearsed gets its errors from others, which must then have its gap too.
    """
    played = {e.time_index for e in analyzed.sequences if e.id in rehearsal.pulses.sequences}
    dropped: set[str] = set()
    if any(entry.time_index not in played for entry in gaps.twins):
        dropped |= {e.id for e in analyzed.sequences if e.role in STRETCHED.values()}
    if any(entry.time_index not in played for entry in gaps.mirrors):
        first = {_kick_of(entry): entry.id for entry in analyzed.sequences[::-1]}
        dropped |= {e.id for e in analyzed.sequences if _kick_of(e)} - set(first.values())

    def rest(take: Take) -> Take:
        return replace(
            take, sequences={k: v for k, v in take.sequences.items() if k not in dropped}
        )

    return Rehearsal(rest(rehearsal.pulses), rehearsal.noise and rest(rehearsal.noise))


def _kick_of(entry: SequenceEntry) -> tuple[int | None, float] | None:
    """What an echo shares with its mirror alone. None for any other sequence."""
    how = entry.decoding
    if entry.role == "signal" and isinstance(how, InitialDecoding) and how.kick:
        return entry.time_index, abs(how.kick)
    return None


def without(manifest: Manifest, ids: Iterable[str]) -> Manifest:
    dropped = set(ids)
    entries = tuple(entry for entry in manifest.sequences if entry.id not in dropped)
    return manifest.model_copy(update={"sequences": entries}) if dropped else manifest


def _is_lost(group: list[SequenceEntry], missing: Collection[str]) -> bool:
    if not any(entry.id in missing for entry in group):
        return False
    is_signal = group[0].role in ("signal", STRETCHED["signal"])
    places = sum(entry.tiles for entry in group if entry.id not in missing)
    return places < (FEWEST_PLACES if is_signal else 1)
