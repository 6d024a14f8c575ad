"""Compile an experiment's longest time, play the files, and compare with the exact values."""

import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.analysis.results import Results
from analog_vec.api.compiling import write_run
from analog_vec.devices.noise import Noise
from analog_vec.emulation.controls import Controls
from analog_vec.emulation.emulate import Job, emulate_jobs
from analog_vec.errors import AnalogVecWarning, LimitError
from analog_vec.experiment.experiment_file import experiment_from_tables
from analog_vec.operators.pauli import PauliSum
from analog_vec.progress import Progress
from analog_vec.protocols.registry import protocol_named
from analog_vec.report.contents import main_paths
from analog_vec.runs.counts import Counts
from analog_vec.runs.manifest import Manifest
from analog_vec.runs.playback import job_of
from analog_vec.runs.run_folder import RunFolder
from analog_vec.targets.registry import target_for
from analog_vec.theory.exact import exact_values
from analog_vec.vendors.sequence_file import loading_once

DRAFT_SITES = {"chain": 5, "ring": 6}
BLOCKADED_EXTRA = 4
"""Blockaded drafts keep so many more sites, since their fits are quick."""
_UNIFORM_KEYS = {"lattice", "size", "hx", "hz", "J", "dimension", "blockade"}
MOST_ATOMS = {"draft": 12, "full": 18}
NOISE_FREE_SHOTS = 1_000_000
RANDOM_SHOTS = 200_000
TRAJECTORIES = 256
"""For each time and role, spread over its sequences."""
DROWNED = 0.25
"""An error of this size leaves nothing of a light cone."""
DROWNED_SHARE = 0.5
"""Nor does one of this share of the signal, all of which is the error of random bits."""


@dataclass(frozen=True)
class Trial:
    """The largest errors of the protocol's main quantity at the longest time, after mitigation."""

    quantity: str
    sites: int
    """Of the lattice that was tried, which in a draft may be cut down."""
    duration_us: float
    error: float
    """Without noise."""
    noisy_error: float | None
    """Under the device's published noise; infinite where too little signal is left to correct."""
    raw_noisy_error: float | None
    """The same before mitigation."""
    signal: float = 1.0
    """The most that an exact value differs from what random bits give."""

    @property
    def is_drowned(self) -> bool:
        limit = min(DROWNED, DROWNED_SHARE * self.signal)
        return self.noisy_error is not None and self.noisy_error > limit


def try_out(tables: Mapping[str, Any], draft_effort: float | None, progress: Progress) -> Trial:
    """Without a `draft_effort`, the experiment keeps its own size and effort."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalogVecWarning)
        return _trial(tables, draft_effort, progress)


def _trial(tables: Mapping[str, Any], draft_effort: float | None, progress: Progress) -> Trial:
    keys = tables["experiment"] | {"mitigate": True, "stretch": 1}
    if total := keys.get("total_shots"):  # this time gets only its part of them
        keys["total_shots"] = -(-total // len(keys["times"]))
    keys |= {"times": [max(keys["times"], key=abs)]}
    if keys.get("initial") and "angles" in protocol_named(keys["protocol"]).options:
        keys["angles"] = 0 if keys["operator"] == ["Z"] else None
    # Tiles would multiply the hundreds of sequences that random product states need.
    device = {**tables["device"], "tiles": None if keys.get("initial") else 1}
    tables = {**tables, "experiment": keys, "device": device}
    if draft_effort:
        tables = _drafted(tables, draft_effort)
    asked = experiment_from_tables(tables)
    plan = target_for(asked).plan(asked)
    atoms, most = len(plan.layout.names), MOST_ATOMS["draft" if draft_effort else "full"]
    if atoms > most:
        raise LimitError(
            f"{atoms} atoms are more than the {most} that are tried", value=atoms, limit=most
        )
    exact = exact_values(asked)
    with tempfile.TemporaryDirectory() as name, loading_once():
        manifest, folder = write_run(tables, name, progress), RunFolder(Path(name))
        noise, entries = asked.device.published_noise, manifest.sequences
        paid = [job_of(folder, manifest, entry, noise) for entry in entries]
    signals = sum(entry.role == "signal" for entry in entries)

    def results(noise: Noise | None) -> Results:
        jobs = paid if noise else [_one_tile(job, NOISE_FREE_SHOTS // signals) for job in paid]
        trajectories = max(TRAJECTORIES * (4 if asked.initial else 1) // signals, 8)
        outcomes = emulate_jobs(jobs, noise=noise, seed=asked.seed, trajectories=trajectories)
        return analyze_counts(manifest, {o.id: Counts.from_table(o.counts) for o in outcomes})

    quiet = results(None)
    paths = [path for path in main_paths(quiet) if np.isfinite(quiet[path].value).any()]

    def error(found: Results, raw: bool = False) -> float:
        # Before raw values stand in for those whose reference is too weak.
        divided = found._mitigation.main.quantities
        estimates = [(raw and divided[path].raw) or divided[path] for path in paths]
        gaps = [e.value - exact[path] for e, path in zip(estimates, paths, strict=True)]
        return float(np.where(np.isnan(gaps), np.inf, np.abs(gaps)).max())

    noisy = results(noise) if noise else None
    return Trial(
        quantity=", ".join(paths),
        sites=manifest.sites,
        duration_us=max(entry.blocks[-1].stop_ns for entry in manifest.sequences if entry.blocks)
        / 1000,
        error=error(quiet),
        noisy_error=error(noisy) if noisy else None,
        raw_noisy_error=error(noisy, raw=True) if noisy else None,
        signal=signal_of(manifest, {path: exact[path] for path in paths}),
    )


def _one_tile(job: Job, shots: int) -> Job:
    played = job.controls
    return Job(job.id, played.tile(0, job.tiles) if isinstance(played, Controls) else played, shots)


def signal_of(manifest: Manifest, exact: Mapping[str, np.ndarray]) -> float:
    """The most that these values differ from those of random bits, analyzed like any others."""
    entries = tuple(entry for entry in manifest.sequences if entry.role == "signal")
    rng, rows = np.random.default_rng(0), -(-RANDOM_SHOTS // len(entries))
    shape, once = (rows, len(manifest.atoms)), np.ones(rows, dtype=np.int64)
    counts = {e.id: Counts(rng.integers(2, size=shape, dtype=np.uint8), once) for e in entries}
    blind = analyze_counts(manifest.model_copy(update={"sequences": entries}), counts)
    gaps = [np.abs(blind[path].value - values).ravel() for path, values in exact.items()]
    return float(np.nan_to_num(np.concatenate(gaps)).max())


def _drafted(tables: Mapping[str, Any], effort: float) -> dict[str, Any]:
    """A quick fit and, of a uniform chain or ring, only the few sites around O."""
    model, keys = dict(tables["model"]), tables["experiment"] | {"effort": effort}
    if "states" in protocol_named(keys["protocol"]).options and not keys.get("initial"):
        keys |= {"states": 32, "bases": "Z"}
    asked = experiment_from_tables(tables)
    sites, size = asked.model.lattice.sites, DRAFT_SITES.get(model.get("lattice", ""), np.inf)
    if asked.model.blockade:
        size += BLOCKADED_EXTRA
    is_uniform = model.keys() <= _UNIFORM_KEYS and not any(
        isinstance(value, list) for value in model.values()
    )
    first, last = min(asked.operator.support, default=0), max(asked.operator.support, default=0)
    is_plain = not (asked.channels or asked.region or "measure" in tables)
    is_plain &= keys.get("initial", "ground") == "ground"
    if is_uniform and is_plain and keys["operator"] == ["Z"]:
        model["size"] = int(min(size, sites)) if size < np.inf else model["size"]
    elif is_uniform and is_plain and last - first < size < sites:
        start = int(np.clip((first + last + 1 - size) // 2, max(last + 1 - size, 0), sites - size))
        operator: PauliSum = asked.operator.restrict(range(start, start + int(size)))
        model["size"], keys["operator"] = size, operator.to_strings()
    return {**tables, "model": model, "experiment": keys}
