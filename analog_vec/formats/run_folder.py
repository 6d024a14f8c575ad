"""The run folder: its sequences, its manifest, and the counts that must never be lost."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from analog_vec.emulation.emulate import Outcome
from analog_vec.errors import AnalogVecError
from analog_vec.files import write_atomically
from analog_vec.formats.count_files import read_count_file
from analog_vec.formats.counts import Counts
from analog_vec.formats.manifest import FORMAT, Manifest, SequenceEntry
from analog_vec.formats.text import read_json, read_text

DERIVED = ("results.json", "report.html", "emulation/comparison.json")
"""Files that go out of date with the sequences or their counts."""


def sha256(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8")).hexdigest()


@dataclass(frozen=True)
class RunFolder:
    """Counts are taken to be measured unless a record in emulation/ holds their very checksum."""

    path: Path

    def manifest(self) -> Manifest:
        path = self.path / "manifest.json"
        if not path.is_file():
            raise AnalogVecError(
                f"{self.path} has no manifest.json; make it with analog-vec compile "
                f"EXPERIMENT.toml -o {self.path}"
            )
        document = read_json(path)
        if isinstance(document, dict) and document.get("format", FORMAT) != FORMAT:
            raise AnalogVecError(
                f"{path} has format {document['format']!r} and this release reads {FORMAT}; "
                "upgrade analog-vec"
            )
        try:
            return Manifest.model_validate(document)
        except ValidationError as error:
            fault = error.errors()[0]
            raise AnalogVecError(
                f"{path} is damaged at {'.'.join(map(str, fault['loc'])) or 'its top'}: "
                f"{fault['msg']}; compile the experiment again"
            ) from None

    def sequence_text(self, entry: SequenceEntry) -> str:
        """The sequence file, which must still be the one that the manifest describes."""
        text = read_text(self.path / entry.file)
        if sha256(text) != entry.sha256:
            raise AnalogVecError(
                f"{self.path / entry.file} was changed after it was compiled; restore it, or "
                "compile the experiment again"
            )
        return text

    def measured_files(self) -> list[Path]:
        """Everything in counts/ that the emulator did not write."""
        files = sorted(p for p in (self.path / "counts").rglob("[!.]*") if p.is_file())
        return [p for p in files if p != self._counts_path(p.stem) or not self.record(p.stem)]

    def check_writable(self) -> None:
        """Refuse, before any long work, a place that cannot take a compilation."""
        if self.path.exists() and not self.path.is_dir():
            raise AnalogVecError(f"{self.path} is a file; give a folder to write the run into")
        if (self.path / "manifest.json").exists():
            document = read_json(self.path / "manifest.json")
            if not isinstance(document, dict) or "sequences" not in document:
                raise AnalogVecError(
                    f"{self.path} holds the manifest.json of something else; choose a new folder"
                )

    def write_compilation(self, manifest: Manifest, texts: Mapping[str, str]) -> None:
        """Replace an earlier compilation, unless that would part measured counts from theirs."""
        try:
            earlier = self.manifest().sequences
        except AnalogVecError:
            earlier = ()
        unchanged = {
            new.id
            for new in manifest.sequences
            for old in earlier
            if (old.id, old.sha256, old.decoding) == (new.id, new.sha256, new.decoding)
        }
        for path in self.measured_files():
            if Path(path.relative_to(self.path / "counts").parts[0]).stem not in unchanged:
                raise AnalogVecError(
                    f"{path} holds measured counts of a sequence that this compilation would "
                    "replace; write into a new folder, or move the counts away"
                )
        self.forget_derived()
        for entry in earlier:
            if entry.id not in unchanged:
                self.forget_emulation(entry.id)
                (self.path / entry.file).unlink(missing_ok=True)
        for entry in manifest.sequences:
            write_atomically(self.path / entry.file, texts[entry.id])
        write_atomically(self.path / "manifest.json", manifest.model_dump_json(indent=1))

    def forget_derived(self) -> None:
        for name in DERIVED:
            (self.path / name).unlink(missing_ok=True)

    def forget_emulation(self, sequence_id: str) -> None:
        """Remove a sequence's counts if, and only if, the emulator wrote them."""
        if self.record(sequence_id):
            self._counts_path(sequence_id).unlink()
        self._record_path(sequence_id).unlink(missing_ok=True)

    def record(self, sequence_id: str) -> dict[str, Any] | None:
        """How the sequence's present counts were emulated, or None if they were not."""
        try:
            record = read_json(self._record_path(sequence_id))
            checksum = sha256(read_text(self._counts_path(sequence_id)))
        except AnalogVecError:
            return None
        return record if isinstance(record, dict) and record.get("sha256") == checksum else None

    def write_outcome(self, outcome: Outcome, settings: Mapping[str, Any]) -> None:
        """The record goes first, so that no interruption leaves counts that look measured."""
        self.forget_emulation(outcome.id)
        if self._counts_path(outcome.id).exists():
            raise AnalogVecError(
                f"{self._counts_path(outcome.id)} appeared while the emulation ran, and is left as "
                "it is; emulate in a copy of the folder"
            )
        text = json.dumps(dict(sorted(outcome.counts.items())), indent=0)
        record = {
            "sha256": sha256(text),
            "settings": settings,
            "engine": outcome.engine,
            "noise_terms": outcome.noise_terms,
            "truncation_error": outcome.truncation_error,
            "batches": outcome.batches,
        }
        write_atomically(self._record_path(outcome.id), json.dumps(record))
        write_atomically(self._counts_path(outcome.id), text)

    def counts(self, entry: SequenceEntry, atoms: int) -> Counts:
        """The shots of one sequence, whoever produced them."""
        path = self._counts_path(entry.id)
        if not path.exists():
            raise AnalogVecError(
                f"{path} is missing; save the counts of {entry.file} there, or run analog-vec "
                f"emulate {self.path}"
            )
        batches = (self.record(entry.id) or {}).get("batches", ())
        return replace(read_count_file(path, atoms), batches=tuple(map(Counts.from_table, batches)))

    def _counts_path(self, sequence_id: str) -> Path:
        return self.path / "counts" / f"{sequence_id}.json"

    def _record_path(self, sequence_id: str) -> Path:
        return self.path / "emulation" / "records" / f"{sequence_id}.json"
