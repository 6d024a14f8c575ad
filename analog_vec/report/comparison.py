"""What the report sets beside the results: theory, and emulations with less noise."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analog_vec.analysis.results import analyze_counts
from analog_vec.devices.noise import Noise
from analog_vec.emulation.emulate import Job, emulate_jobs
from analog_vec.files import write_atomically
from analog_vec.formats.counts import Counts
from analog_vec.formats.experiment_file import experiment_from_tables
from analog_vec.formats.manifest import Manifest, SequenceEntry
from analog_vec.formats.run_folder import RunFolder
from analog_vec.formats.sequence_file import load_controls
from analog_vec.formats.text import read_json
from analog_vec.operators.exact import exact_occupancy
from analog_vec.operators.vectorization import MAX_SITES
from analog_vec.progress import Progress
from analog_vec.report.context import ReportContext, Timeline

COMPARISON = "emulation/comparison.json"
NOISE_FREE_SHOTS = 200_000
"""They cost nothing, since all come from one state."""


def report_context(folder: RunFolder, manifest: Manifest, progress: Progress) -> ReportContext:
    """Gathered after the estimates are made, so that it cannot enter them."""
    exact, reason = None, f"the exact solution stops at {MAX_SITES} sites"
    if manifest.sites <= MAX_SITES:
        asked = experiment_from_tables(manifest.experiment)
        exact = exact_occupancy(asked.model.hamiltonian, asked.operator, asked.times, progress)
    longest, timeline = _longest(manifest), None
    # Analysis needs only the manifest and the counts.
    if (folder.path / longest.file).exists():
        played = load_controls(folder.sequence_text(longest), longest.file)
        timeline = Timeline(longest.id, played.drive, played.detuning)
    path = folder.path / COMPARISON
    comparison = read_json(path) if path.exists() else {}
    return ReportContext(
        timeline=timeline,
        exact=exact,
        exact_reason=reason if exact is None else "",
        noise_free=np.array(comparison["noise_free"]) if comparison else None,
        noise_terms=comparison.get("noise_terms", {}),
        provenance=provenance(folder, manifest),
    )


def provenance(folder: RunFolder, manifest: Manifest) -> list[str]:
    """Where the counts came from, in one line for each source."""
    sources: dict[str, int] = {}
    for entry in manifest.sequences:
        source = "supplied from outside"
        if record := folder.record(entry.id):
            noise = ", ".join(record["noise_terms"]) or "none"
            source = f"emulated by the {record['engine']} engine; noise applied: {noise}"
            if record["truncation_error"] is not None:
                source += f"; truncation error {record['truncation_error']:.1e}"
        sources[source] = sources.get(source, 0) + 1
    return [f"Counts of {number} sequences {source}." for source, number in sources.items()]


def write_noise_comparison(
    folder: RunFolder, manifest: Manifest, noise: Noise, options: Mapping[str, Any]
) -> None:
    """Emulate all times without noise, and the longest with each term of the noise alone."""
    if (folder.path / COMPARISON).exists():
        return
    signals = [entry for entry in manifest.sequences if entry.role == "signal"]
    played = {e.id: load_controls(folder.sequence_text(e), e.file) for e in signals}

    def occupancy(entries: Sequence[SequenceEntry], part: Noise | None, task: str) -> np.ndarray:
        jobs = [Job(e.id, played[e.id], e.shots if part else NOISE_FREE_SHOTS) for e in entries]
        named = {
            **options,
            "progress": lambda _, done, total: options["progress"](task, done, total),
        }
        outcomes = emulate_jobs(jobs, noise=part, **named)
        counts = {outcome.id: Counts.from_table(outcome.counts) for outcome in outcomes}
        only = manifest.model_copy(update={"sequences": tuple(entries)})
        return analyze_counts(only, counts).occupancy.value

    noise_free, index = occupancy(signals, None, "without noise"), _longest(manifest).time_index
    last = [entry for entry in signals if entry.time_index == index]
    terms = {
        term: float(
            np.abs(occupancy(last, noise.only(term), f"{term} alone") - noise_free)[index].max()
        )
        for term in noise.terms
    }
    comparison = {"noise_free": noise_free.tolist(), "noise_terms": terms}
    write_atomically(folder.path / COMPARISON, json.dumps(comparison))


def _longest(manifest: Manifest) -> SequenceEntry:
    signals = (entry for entry in manifest.sequences if entry.role == "signal")
    return max(signals, key=lambda entry: entry.blocks[-1].stop_ns if entry.blocks else 0)
