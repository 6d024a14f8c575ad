"""Merge the result files of one sequence, once they are known to be its own."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from analog_vec.errors import AnalogVecError, DataError
from analog_vec.runs.counts import Counts
from analog_vec.runs.manifest import SequenceEntry
from analog_vec.runs.readers.result_files import read_result_file
from analog_vec.runs.readers.shots import (
    Shots,
    counts_by_tile,
    differing_setting,
    has_twins,
    kept_counts,
)
from analog_vec.text import parse_json
from analog_vec.vendors.ahs_program import difference, program_from_braket
from analog_vec.vendors.sequence_file import is_braket
from register_layouts.tiling import tile_names

_TASK_FILE = re.compile(r"task\d+-([0-9a-f]{12})\.json")


@dataclass(frozen=True)
class Reading:
    """The counts of a sequence, and what became of its shots. Each tile counts as a shot."""

    counts: Counts
    failed: int = 0
    misloaded: int = 0
    waiting: int = 0
    """Tasks that hold no shots."""
    task_ids: tuple[str, ...] = ()
    has_twins: bool = False
    is_proven: bool = True
    """Whether every file shows which sequence it came from."""
    is_emulated: bool = False
    notes: tuple[str, ...] = ()
    """What the user should check about the reading of its files."""

    @property
    def shots(self) -> int:
        return self.counts.shots + self.failed + self.misloaded


def task_file(entry: SequenceEntry, number: int) -> str:
    """The name of a task's result, which ties it to the very sequence that was submitted."""
    return f"task{number}-{entry.sha256[:12]}.json"


def is_task_file(path: Path) -> bool:
    return _TASK_FILE.fullmatch(path.name) is not None


def read_files(
    files: Sequence[Path],
    entry: SequenceEntry,
    names: tuple[str, ...],
    one: str | None,
    exported: Callable[[], str | None],
) -> Reading:
    """`exported` gives the text of the sequence file, if the folder still holds it."""
    atoms, parts, is_proven = len(names), [], True
    notes: list[str] = []
    shows_tiles = entry.tiles > 1
    for path in files:
        named = _TASK_FILE.fullmatch(path.name)
        if named and not entry.sha256.startswith(named[1]):
            raise foreign(path, entry, "its name holds the checksum of another sequence")
        found = read_result_file(path, one, (atoms * entry.tiles, atoms), is_filed=True)
        if differs := differing_setting([part for part in found if part.total]):
            raise DataError(
                f"{path} holds tasks that differ in {differs!r:.40}; save each in a file of its "
                "own, in the folder of its sequence",
                value=path,
            )
        for part in found:
            notes += [f"{entry.id}, {path.name}: {note}" for note in part.notes]
            is_checked = part.program is not None and _check_program(part, path, entry, exported())
            is_proven &= bool(named) or is_checked
            tiles = max(part.states.shape[1] // atoms, 1)
            shows_tiles &= tiles == entry.tiles or not len(part.states)
            parts.append(_in_order(part, tile_names(names, tiles), path, entry).split(tiles))
    if not any(part.total for part in parts):
        states = ", ".join(dict.fromkeys(part.status for part in parts)) or "empty"
        raise DataError(
            f"{files[0]} holds no shots ({states}); fetch the results again when they are ready, "
            "or remove it and submit again if its task failed",
            value=files[0],
        )
    by_tile = counts_by_tile(parts, entry.tiles, atoms) if shows_tiles else ()
    return Reading(
        counts=replace(kept_counts(parts, atoms), tiles=by_tile),
        failed=sum(part.failed for part in parts),
        misloaded=sum(part.total - part.failed - part.kept for part in parts),
        waiting=sum(not part.total for part in parts),
        task_ids=tuple(part.task_id for part in parts if part.task_id and part.total),
        has_twins=has_twins(parts),
        is_proven=is_proven,
        notes=tuple(dict.fromkeys(notes)),
    )


def foreign(path: Path, entry: SequenceEntry, evidence: str) -> AnalogVecError:
    return DataError(
        f"{path} is not a result of {entry.file} as now compiled: {evidence}; put it with the "
        "sequence or the earlier compilation that it came from",
        value=path,
    )


def check_distinct_tasks(readings: Mapping[str, Reading]) -> None:
    """Refuse a task whose shots would be counted twice."""
    seen: dict[str, str] = {}
    for name, reading in readings.items():
        for task in reading.task_ids:
            if task in seen:
                raise DataError(
                    f"the task {task!r:.60} is saved twice, in the counts of {seen[task]} and of "
                    f"{name}; remove one copy",
                    value=task,
                )
            seen[task] = name


def _check_program(part: Shots, path: Path, entry: SequenceEntry, text: str | None) -> bool:
    if text is None or part.program is None:
        return False
    if not is_braket(document := parse_json(text, entry.file)):
        raise foreign(path, entry, "it ran a Braket program")
    if differs := difference(part.program, program_from_braket(document, entry.file)):
        raise foreign(path, entry, f"its embedded program differs in its {differs}")
    return True


def _in_order(part: Shots, names: tuple[str, ...], path: Path, entry: SequenceEntry) -> Shots:
    """With the columns in the order of the register."""
    labels = part.names or part.headings
    if labels is None or not len(part.states):
        return part
    if sorted(given := [label.lower() for label in labels]) == sorted(map(str.lower, names)):
        return replace(part, states=part.states[:, [given.index(name.lower()) for name in names]])
    if part.names:
        stranger = next((label for label in labels if label not in names), labels[0])
        raise foreign(path, entry, f"it names the atom {stranger!r:.30}")
    if part.is_out_of_order:
        raise DataError(
            f"{path} has its numbered columns out of order; sort them, or head them with the names "
            f"of the atoms, from {names[0]} to {names[-1]}",
            value=path,
        )
    return part
