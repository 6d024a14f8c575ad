"""The results of a run folder, with where their counts came from."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from analog_vec.analysis.collect import Run
from analog_vec.analysis.corrections import Applied, share_of
from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.analysis.partial import Gaps, gap_warnings, gaps_of, rehearsal_with, without
from analog_vec.analysis.results import Results, Source
from analog_vec.analysis.systematic import with_systematic
from analog_vec.analysis.unrehearsed import with_rough_systematic
from analog_vec.devices.terms import applied_terms
from analog_vec.errors import AnalogVecError, LimitError
from analog_vec.progress import Progress
from analog_vec.rehearsal.stored import rehearsal_of
from analog_vec.runs.manifest import Manifest
from analog_vec.runs.run_counts import Reading
from analog_vec.runs.run_folder import RunFolder
from analog_vec.runs.run_results import readings_of


def analyze_folder(
    folder: RunFolder,
    manifest: Manifest,
    one: str | None,
    progress: Progress,
    systematic: bool | None = None,
) -> Results:
    """Read the counts and estimate everything. Only the rehearsal for `systematic` is written."""
    missing = {entry.id for entry in manifest.sequences if not folder.result_files(entry.id)}
    gaps = gaps_of(manifest, missing)
    left_out = gaps.left_out
    spared = missing & (left_out | gaps.blanks.keys())
    readings, notes = readings_of(folder, without(manifest, spared), one, progress)
    notes += gap_warnings(gaps, manifest, missing)
    readings = {name: readings[name] for name in readings if name not in left_out}
    counts = {name: reading.counts for name, reading in readings.items()}
    results = analyze_counts(without(manifest, left_out), counts | gaps.blanks)
    if os.environ.get("ANALOG_VEC_SYSTEMATIC") != "0" if systematic is None else systematic:
        results = _rehearsed(results, folder, manifest, gaps, progress)
    records = [record for name in readings if (record := folder.record(name))]
    source: Source = "emulated" if len(records) == len(readings) else "mixed"
    read = Run(without(manifest, left_out | spared), counts, None)
    earlier = tuple(_before_analysis(read, readings, records))
    files = [path for name in readings for path in folder.result_files(name)]
    return replace(
        results,
        warnings=(*results.warnings, *notes, *(a.warning for a in earlier if a.warning)),
        noise_terms=applied_terms(record["noise_terms"] for record in records),
        source=source if records else "measured",
        corrections=(*earlier, *results.corrections),
        inputs={
            "version": version("analog-vec"),
            "one": one,
            "sha256": {
                path.relative_to(folder.path).as_posix(): _checksum(path)
                for path in (folder.path / "manifest.json", *files)
            },
        },
    )


def subspace_note(records: list[dict[str, Any]]) -> str:
    """What to say of the emulations that kept to the blockaded subspace, if any did."""
    errors = [r["subspace_error"] for r in records if r["subspace_error"] is not None]
    return bool(errors) * (
        f"The emulator played {len(errors)} of {len(records)} sequences in the blockaded subspace, "
        f"which moves a density or a correlation by up to about {max(errors, default=0):.2g}."
    )


def _rehearsed(
    results: Results, folder: RunFolder, compiled: Manifest, gaps: Gaps, progress: Progress
) -> Results:
    """Counts are paid for, so they are analyzed even where nothing can be rehearsed."""
    many_places = any(applied.name == "tiles" for applied in results.corrections)
    try:
        rehearsal = rehearsal_of(folder, compiled, many_places, progress)
        return with_systematic(results, rehearsal_with(gaps, rehearsal, results.manifest), progress)
    except AnalogVecError as refusal:
        if isinstance(refusal, LimitError) and results.manifest.budget.sequences:
            return with_rough_systematic(results, str(refusal))
        reason = str(refusal)
    except Exception as fault:  # such as too little memory; the values do not depend on any of it
        reason = f"{type(fault).__name__}: {fault}"
    note = f"Systematic errors are null, since the run cannot be rehearsed: {reason}."
    return replace(results, systematic_note=note, warnings=(*results.warnings, note))


def _before_analysis(
    run: Run, readings: Mapping[str, Reading], records: list[dict[str, Any]]
) -> Iterator[Applied]:
    if truncated := max((record["truncation_error"] or 0 for record in records), default=0):
        method = f"The emulator dropped a weight of up to {truncated:.2g} from its state."
        yield Applied.of("truncation", method, run)
    if note := subspace_note(records):
        yield Applied.of("subspace", note, run)
    if any(reading.shots > reading.counts.shots for reading in readings.values()):
        taken = np.zeros(len(run.times))
        for entry in run.manifest.sequences:
            if entry.role == "signal":
                taken[entry.time_index] += readings[entry.id].shots
        yield Applied.of(
            "loading",
            "Shots that failed, or that began with an empty site, are dropped.",
            run,
            share_of(taken - run.shots("signal"), taken),
            "Check the machine's loading, or use fewer atoms.",
        )


def _checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
