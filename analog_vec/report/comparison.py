"""What the report sets beside the results: theory, and emulations with less noise."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from analog_vec.analysis.folder import subspace_note
from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.analysis.results import Results
from analog_vec.devices.noise import Noise
from analog_vec.devices.terms import applied_terms
from analog_vec.emulation.controls import Controls
from analog_vec.emulation.emulate import emulate_jobs, machine_of
from analog_vec.emulation.staged.program import StagedProgram
from analog_vec.errors import DataError
from analog_vec.files import write_atomically
from analog_vec.programs.decoding import BellDecoding, InitialDecoding, ProductDecoding
from analog_vec.progress import Progress
from analog_vec.protocols.registry import protocol_named
from analog_vec.report.contents import main_paths
from analog_vec.report.context import ReportContext, Staged, Timeline
from analog_vec.report.theory import theory_of
from analog_vec.runs.counts import Counts
from analog_vec.runs.manifest import Manifest, SequenceEntry
from analog_vec.runs.playback import controls_of, job_of
from analog_vec.runs.run_folder import CLASSICAL, RunFolder
from analog_vec.text import read_json

COMPARISON = "emulation/comparison.json"
NOISE_FREE_SHOTS = 200_000
"""For each time. They cost little, since all those of a sequence come from one state."""
MOST_STATES = 8
"""The product states on which each noise term is tried."""


class _Comparison(BaseModel):
    noise_free: dict[str, list[float | None] | list[list[float | None]]] = {}
    noise_terms: dict[str, float] = {}
    resolution: float = 0.0


def theory_context(manifest: Manifest, progress: Progress) -> ReportContext:
    """What needs no run folder."""
    return theory_of(manifest.checked_experiment, progress)


def report_context(folder: RunFolder, manifest: Manifest, progress: Progress) -> ReportContext:
    """The same, with what only the run folder holds."""
    longest, timeline = _longest(manifest), None
    # Analysis needs only the manifest and the counts, and a circuit has no pulses to draw.
    if longest.blocks and (folder.path / longest.file).exists():
        timeline = _timeline(longest.id, controls_of(folder, manifest, longest))
    comparison, noise_free = _read_comparison(folder)
    return replace(
        theory_of(manifest.checked_experiment, progress, folder.path / CLASSICAL),
        timeline=timeline,
        noise_free=noise_free,
        noise_terms=comparison.noise_terms,
        noise_resolution=comparison.resolution,
        provenance=provenance(folder, manifest),
    )


def provenance(folder: RunFolder, manifest: Manifest) -> list[str]:
    """Where the counts came from, in one line for each source."""
    records = [folder.record(e.id) for e in manifest.sequences if folder.result_files(e.id)]
    sources = Counter(
        f"emulated by the {record['engine']} engine" if record else "supplied from outside"
        for record in records
    )
    lines = [f"Counts of {n} sequence{'s' * (n > 1)} {source}." for source, n in sources.items()]
    if emulated := [record for record in records if record]:
        terms = applied_terms(record["noise_terms"] for record in emulated)
        lines.append(f"Noise applied: {', '.join(terms) or 'none'}.")
    if note := subspace_note(emulated):
        lines.append(note)
    if truncations := [
        r["truncation_error"] for r in emulated if r["truncation_error"] is not None
    ]:
        lines.append(f"Truncation error up to {max(truncations):.1e}.")
    return lines


def write_noise_comparison(
    folder: RunFolder, manifest: Manifest, noise: Noise, options: Mapping[str, Any]
) -> None:
    """Emulate all times without noise, and the longest with each term of the noise alone."""
    if (folder.path / COMPARISON).exists():
        return
    # With mitigation, the reference is also the angle 0 of a scan. As a signal it divides nothing.
    signals = [
        entry.model_copy(update={"role": "signal"})
        for entry in manifest.sequences
        if entry.role == "signal"
        or (entry.role == "reference" and getattr(entry.decoding, "scanned", False))
    ]

    def results(entries: Sequence[SequenceEntry], part: Noise | None, task: str) -> Results:
        sharing = Counter(entry.time_index for entry in entries)
        jobs = []
        for entry in entries:
            job = job_of(folder, manifest, entry, part)
            shots = entry.shots if part else -(-NOISE_FREE_SHOTS // sharing[entry.time_index])
            jobs.append(replace(job, shots=-(-shots // job.tiles)))
        named = {
            **options,
            "progress": lambda _, done, total: options["progress"](task, done, total),
        }
        counts = {
            outcome.id: replace(
                Counts.from_table(outcome.counts),
                batches=tuple(map(Counts.from_table, outcome.batches)),
            )
            for outcome in emulate_jobs(jobs, noise=part, **named)
        }
        return analyze_counts(manifest.model_copy(update={"sequences": tuple(entries)}), counts)

    noise_free, trial = results(signals, None, "without noise"), _trial(manifest)
    index, is_sample = trial[0].time_index, isinstance(trial[0].decoding, ProductDecoding)
    clean = results(trial, None, "without noise") if is_sample else noise_free
    comparison = _Comparison(
        noise_free={
            path: estimate.to_dict()["value"]
            for path, estimate in noise_free.quantities.items()
            if estimate.value.ndim <= 2
        }
    )
    played = (controls_of(folder, manifest, entry) for entry in trial)
    idle = set(noise.terms).difference(*(machine_of(one, noise, 0).terms for one in played))
    for term in (term for term in noise.terms if term not in idle):
        noisy = results(trial, noise.only(term), f"{term} alone")
        paths = main_paths(noisy)
        errors = np.abs([noisy[path].value[index] - clean[path].value[index] for path in paths])
        # Post-selection may leave nothing to compare.
        if np.isfinite(errors).any():
            comparison.noise_terms[term] = float(np.nanmax(errors))
            stderr = np.nanmax([noisy[path].stderr[index] for path in paths])
            comparison.resolution = max(comparison.resolution, float(stderr))
    write_atomically(folder.path / COMPARISON, json.dumps(comparison.model_dump()))


def _trial(manifest: Manifest) -> list[SequenceEntry]:
    """The fewest sequences of the longest time that give its main quantity."""
    index = _longest(manifest).time_index
    entries = [e for e in manifest.sequences if (e.role, e.time_index) == ("signal", index)]
    if isinstance(last := entries[-1].decoding, ProductDecoding):
        # The same few states are played with and without noise, so their own bias drops out.
        states = [e for e in entries if getattr(e.decoding, "basis", None) == last.basis]
        picks = np.random.default_rng(0).permutation(len(states))[:MOST_STATES]
        shots = -(-sum(entry.shots for entry in states) // len(picks))
        return [
            e.model_copy(update={"shots": shots, "decoding": replace(e.decoding, array=None)})
            for e in (states[k] for k in picks)
            if isinstance(e.decoding, ProductDecoding)
        ]
    if isinstance(last, InitialDecoding):
        # The others scan its angle. Without its mirror, the pulses' error would pass for noise.
        kick = abs(manifest.checked_experiment.kick)
        return [
            e for e in entries if abs(getattr(e.decoding, "kick", None) or 0) == kick
        ] or entries
    # Bell samples are the main measurement where they give the light cone.
    wanted = "occupancy" in protocol_named(manifest.protocol).reports
    return [e for e in entries if isinstance(e.decoding, BellDecoding) == wanted] or entries


def _read_comparison(folder: RunFolder) -> tuple[_Comparison, dict[str, np.ndarray]]:
    path = folder.path / COMPARISON
    try:
        comparison = _Comparison.model_validate(read_json(path) if path.exists() else {})
        return comparison, {p: np.array(v, dtype=float) for p, v in comparison.noise_free.items()}
    except ValueError:
        raise DataError(f"{path} is damaged; delete it, and analyze again", value=path) from None


def _timeline(id: str, played: Controls | StagedProgram) -> Timeline | Staged:
    if isinstance(played, StagedProgram):
        return Staged(id, played)
    return Timeline(id, played.drive, played.detuning)


def _longest(manifest: Manifest) -> SequenceEntry:
    signals = (entry for entry in manifest.sequences if entry.role == "signal")
    return max(signals, key=lambda entry: entry.blocks[-1].stop_ns if entry.blocks else 0)
