"""The run folder: its sequences, its manifest, and the counts that must never be lost."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock, Timeout
from pydantic import BaseModel, TypeAdapter, ValidationError

from analog_vec.errors import AnalogVecError, DataError, InputError
from analog_vec.files import write_atomically
from analog_vec.progress import Progress, silent
from analog_vec.runs.counts import Counts
from analog_vec.runs.emulation_key import changed_inputs
from analog_vec.runs.manifest import FORMAT, Manifest, SequenceEntry
from analog_vec.runs.readers.result_files import SUFFIXES
from analog_vec.runs.run_counts import Reading, foreign, read_files
from analog_vec.text import read_json, read_text

if TYPE_CHECKING:  # it loads Numba
    from analog_vec.emulation.emulate import Outcome

ANALYZED = ("results.json", "report.html")
_TABLES = ("results", "pauli_distribution", "unitary_distribution")
DERIVED = (*ANALYZED, "emulation/comparison.json", *(f"export/{name}.csv" for name in _TABLES))
"""Files that go out of date with the sequences or their counts."""
CLASSICAL = "classical.json"
"""The classical reference, which holds the key of its own inputs."""
REPLACED = "replaced.json"
REHEARSAL = "rehearsal.npz"
SWEEP_INDEX = "sweep.json"
_OURS = (
    "manifest.json",
    "sequences",
    "counts",
    "emulation",
    "export",
    ".lock",
    REPLACED,
    REHEARSAL,
)


def sha256(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8")).hexdigest()


class _Record(BaseModel, extra="allow"):
    sha256: str
    settings: dict[str, Any]
    engine: str
    noise_terms: list[str]
    truncation_error: float | None
    batches: list[dict[str, int]]
    tiles: list[dict[str, int]] = []
    subspace_error: float | None = None


@dataclass(frozen=True)
class RunFolder:
    """Counts are taken to be measured unless a record in emulation/ holds their very checksum."""

    path: Path

    @contextmanager
    def locked(self, progress: Progress = silent) -> Iterator[None]:
        """Wait until no other process works in the folder. A killed one leaves no lock behind."""
        self.check_contained()
        lock = FileLock(self.path.resolve() / ".lock", is_singleton=True)
        while True:
            try:
                lock.acquire(timeout=1)
                break
            except Timeout:
                progress(f"waiting for another run in {self.path}", 0, 1)
        try:
            yield
        finally:
            lock.release()

    @contextmanager
    def opened(self, progress: Progress = silent) -> Iterator[Manifest]:
        """The manifest, which no other process changes meanwhile."""
        if not (self.path / "manifest.json").exists():
            self.manifest()  # refuses before the lock makes a folder
        with self.locked(progress):
            yield self.manifest()

    def check_contained(self) -> None:
        """Refuse links that lead out of the folder, since it may come from someone else."""
        root = self.path.resolve()
        for top in (self.path / name for name in (*_OURS, *DERIVED, CLASSICAL)):
            for path in (top, *(top.rglob("*") if not top.is_symlink() and top.is_dir() else ())):
                if path.is_symlink() and not Path(os.path.realpath(path)).is_relative_to(root):
                    raise DataError(
                        f"{path} is a link that leaves the run folder; put a copy in its place",
                        value=path,
                    )

    def manifest(self) -> Manifest:
        self.check_contained()
        path = self.path / "manifest.json"
        if not path.is_file():
            self._require_no_sweep()
            raise DataError(
                f"{self.path} has no manifest.json; make it with analog-vec compile "
                f"EXPERIMENT.toml -o {self.path}",
                value=self.path,
            )
        document = read_json(path)
        if isinstance(document, dict) and document.get("format", FORMAT) != FORMAT:
            raise DataError(
                f"{path} has format {document['format']!r:.20} and this release reads {FORMAT}; "
                "upgrade analog-vec",
                value=document["format"],
                limit=FORMAT,
            )
        try:
            manifest = Manifest.model_validate(document)
        except ValidationError as error:
            fault = error.errors()[0]
            raise DataError(
                f"{path} is damaged at {'.'.join(map(str, fault['loc'])) or 'its top'}: "
                f"{fault['msg']}; compile the experiment again",
                value=path,
            ) from None
        if place := manifest.misfit():
            raise DataError(
                f"{path} is damaged at {place}, which does not fit its {manifest.sites} sites and "
                f"{len(manifest.atoms)} atoms; compile the experiment again",
                value=path,
            )
        return manifest

    def exported_text(self, entry: SequenceEntry) -> str:
        """The sequence file, which must still be the one that the manifest describes."""
        text = read_text(self.path / entry.file)
        if sha256(text) != entry.sha256:
            raise DataError(
                f"{self.path / entry.file} was changed after it was compiled; restore it, or "
                "compile the experiment again",
                value=self.path / entry.file,
            )
        return text

    def check_writable(self) -> None:
        """Refuse, before any long work, a place that cannot take a compilation."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(
                f"{self.path} is a file; give a folder to write the run into", value=self.path
            )
        self.check_contained()
        if (self.path / "manifest.json").exists():
            document = read_json(self.path / "manifest.json")
            if not isinstance(document, dict) or "sequences" not in document:
                raise DataError(
                    f"{self.path} holds the manifest.json of something else; choose a new folder",
                    value=self.path,
                )
        else:
            self._require_no_sweep()

    def _require_no_sweep(self) -> None:
        if (self.path / SWEEP_INDEX).exists():
            raise DataError(
                f"{self.path} holds a sweep, and this takes a single run; name the folder of one "
                "of its values, or a new one to write into",
                value=self.path,
            )

    def write_compilation(self, manifest: Manifest, texts: Mapping[str, str]) -> None:
        """Replace an earlier compilation, unless that would part measured counts from theirs."""
        try:
            earlier = {entry.id: entry for entry in self.manifest().sequences}
        except AnalogVecError:
            earlier = {}
        unchanged = {
            new.id
            for new in manifest.sequences
            if (old := earlier.get(new.id))
            and (old.sha256, old.decoding) == (new.sha256, new.decoding)
        }
        for path in self.measured_files():
            if self.owner(path) not in unchanged:
                raise DataError(
                    f"{path} holds measured counts of a sequence that this compilation would "
                    "replace; write into a new folder, or move the counts away",
                    value=path,
                )
        self.forget_derived()
        if stale := [entry for entry in earlier.values() if entry.id not in unchanged]:
            self._retire(stale)
        for entry in manifest.sequences:
            write_atomically(self.path / entry.file, texts[entry.id])
        write_atomically(self.path / "manifest.json", manifest.model_dump_json(indent=1))

    def replaced(self) -> dict[str, dict[str, str]]:
        """For each id that has had other sequences: their checksums, and those of their counts."""
        try:
            document = read_json(self.path / REPLACED)
            return TypeAdapter(dict[str, dict[str, str]]).validate_python(document)
        except ValueError:
            return {}

    def _retire(self, entries: list[SequenceEntry]) -> None:
        replaced = self.replaced()
        for entry in entries:
            known = replaced.setdefault(entry.id, {})
            known[entry.sha256] = (self._own_record(entry.id) or {}).get("sha256") or known.get(
                entry.sha256, ""
            )
        write_atomically(self.path / REPLACED, json.dumps(replaced, indent=1))
        for entry in entries:
            self.forget_emulation(entry.id)
            (self.path / entry.file).unlink(missing_ok=True)
            for suffix in (".py", ".csv", ".atoms.csv"):
                (self.path / "export" / f"{entry.id}{suffix}").unlink(missing_ok=True)

    def forget_derived(self, names: tuple[str, ...] = DERIVED) -> None:
        for name in names:
            (self.path / name).unlink(missing_ok=True)

    def forget_emulation(self, sequence_id: str) -> None:
        """Remove a sequence's counts if, and only if, the emulator wrote them."""
        if self._own_record(sequence_id):
            self._counts_path(sequence_id).unlink()
        self._record_path(sequence_id).unlink(missing_ok=True)

    def record(self, sequence_id: str) -> dict[str, Any] | None:
        """How the counts that analysis will use were emulated, or None if they were not."""
        is_alone = self._files_of(sequence_id) == [self._counts_path(sequence_id)]
        return self._own_record(sequence_id) if is_alone else None

    def write_outcome(self, outcome: "Outcome", settings: Mapping[str, Any]) -> None:
        """The record goes first, so that no interruption leaves counts that look measured."""
        self.forget_emulation(outcome.id)
        text = json.dumps(dict(sorted(outcome.counts.items())), indent=0)
        record = {
            "sha256": sha256(text),
            "settings": settings,
            "engine": outcome.engine,
            "noise_terms": outcome.noise_terms,
            "truncation_error": outcome.truncation_error,
            "batches": outcome.batches,
            "tiles": outcome.tiles,
            "subspace_error": outcome.subspace_error,
        }
        write_atomically(self._record_path(outcome.id), json.dumps(record))
        try:
            write_atomically(self._counts_path(outcome.id), text, overwrite=False)
        except FileExistsError:
            raise DataError(
                f"{self._counts_path(outcome.id)} appeared while the emulation ran, and is left as "
                "it is; emulate in a copy of the folder"
            ) from None

    def has_counts(self) -> bool:
        return bool(_visible_files(self.path / "counts"))

    def measured_files(self) -> list[Path]:
        """Everything in counts/ that the emulator did not write."""
        files = _visible_files(self.path / "counts")
        return [p for p in files if p != self._counts_path(p.stem) or not self._own_record(p.stem)]

    def owner(self, path: Path) -> str:
        """The id of the sequence that a file in counts/ is filed under."""
        return Path(path.relative_to(self.path / "counts").parts[0]).stem

    def result_files(self, sequence_id: str) -> list[Path]:
        """The files that analysis reads. Measured ones take the place of the emulator's."""
        files = self._files_of(sequence_id)
        if len(files) > 1 and self._own_record(sequence_id):
            files.remove(self._counts_path(sequence_id))
        return files

    def counts(self, entry: SequenceEntry, one: str | None = None) -> Counts:
        """The shots of one sequence, whoever produced them, with its tiles split."""
        return self.reading(self.manifest(), entry, one).counts

    def reading(self, manifest: Manifest, entry: SequenceEntry, one: str | None) -> Reading:
        """The same, with what was dropped."""
        names = tuple(atom.name for atom in manifest.atoms)

        @cache
        def exported() -> str | None:
            return self.exported_text(entry) if (self.path / entry.file).exists() else None

        exported()  # an interrupted compilation leaves sequences that the manifest does not know
        path, files = self._counts_path(entry.id), self.result_files(entry.id)
        if not files:
            way = f"save the counts of {entry.file} there, or run analog-vec emulate {self.path}"
            if self.measured_files():  # which the emulator never mixes with its own
                way = (
                    f"the analysis needs the sequence {entry.id}, so run {entry.file} for "
                    f"{entry.shots} shots and save its counts there"
                )
            raise DataError(f"{path} is missing; {way}", value=path)
        if len(files) > 1 and files[0].parent == path.parent:
            raise DataError(
                f"both {files[0]} and {files[1]} hold counts of {entry.id}; remove one, or put "
                f"them all in {path.with_suffix('')} to merge them",
                value=files[1],
            )
        if (record := self.record(entry.id)) is None:
            return read_files(files, entry, names, one, exported)
        changed = changed_inputs(record["settings"], manifest, entry)
        if "sequence" in changed:
            raise foreign(path, entry, "it was emulated from another sequence")
        if changed:
            raise DataError(
                f"{path} was emulated before the experiment's {' and '.join(changed)} changed; "
                f"run analog-vec emulate {self.path} again, or put measured counts in its place",
                value=path,
            )
        counts = Counts.from_table({})
        if read_json(path):  # empty if no emulated shot had all its atoms
            batches, tiles = (
                tuple(map(Counts.from_table, record[k])) for k in ("batches", "tiles")
            )
            counts = read_files(files, entry, names, None, exported).counts
            counts = replace(counts, batches=batches, tiles=tiles)
        return Reading(counts, misloaded=entry.shots * entry.tiles - counts.shots, is_emulated=True)

    def _own_record(self, sequence_id: str) -> dict[str, Any] | None:
        try:
            record = _Record.model_validate(read_json(self._record_path(sequence_id)))
            checksum = sha256(read_text(self._counts_path(sequence_id)))
        except ValueError:
            return None
        parts = [*record.batches, *record.tiles]
        widths = {len(bits) for batch in parts for bits in batch}
        is_whole = len(widths) < 2 and all(
            not bits.strip("01") and 0 <= count < 2**53
            for batch in parts
            for bits, count in batch.items()
        )
        return dict(record) if is_whole and record.sha256 == checksum else None

    def _files_of(self, sequence_id: str) -> list[Path]:
        base = self.path / "counts" / sequence_id
        loose = [path for suffix in SUFFIXES if (path := base.with_suffix(suffix)).exists()]
        return loose + _visible_files(base)

    def _counts_path(self, sequence_id: str) -> Path:
        return self.path / "counts" / f"{sequence_id}.json"

    def _record_path(self, sequence_id: str) -> Path:
        return self.path / "emulation" / "records" / f"{sequence_id}.json"


def _visible_files(folder: Path) -> list[Path]:
    """Without what editors, file browsers and interrupted writes leave behind."""
    return sorted(
        path
        for path in (folder.rglob("*") if folder.is_dir() else ())
        if not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
        and path.name.lower() not in ("thumbs.db", "desktop.ini")
        and not path.is_dir()
    )
