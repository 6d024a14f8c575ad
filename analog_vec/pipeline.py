"""The three steps, and all three at once: compile, emulate, analyze."""

import json
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

from analog_vec.analysis.results import Results, analyze_counts
from analog_vec.compiler.assess import Assessor, budget_warnings
from analog_vec.compiler.compile import compile_experiment
from analog_vec.compiler.schedule import Compilation, CompiledProgram
from analog_vec.emulation.emulate import Job, emulate_jobs
from analog_vec.errors import AnalogVecError, AnalogVecWarning
from analog_vec.files import write_atomically
from analog_vec.formats.experiment_file import Source, experiment_from_tables, read_tables
from analog_vec.formats.manifest import Atom, BlockSpan, Manifest, SequenceEntry
from analog_vec.formats.run_folder import RunFolder, sha256
from analog_vec.formats.sequence_file import exported, load_controls, load_sequence
from analog_vec.progress import Progress, silent
from analog_vec.protocols.experiment import Experiment
from analog_vec.report.comparison import report_context, write_noise_comparison
from analog_vec.report.page import render_report

Folder = str | Path


def assessor_for(asked: Experiment, compilation: Compilation) -> Assessor:
    """What measures the error budget of this kind of compilation from its exported files."""
    return Assessor(asked.tolerance)


def compile(experiment: Source, output: Folder, *, progress: Progress = silent) -> Manifest:
    """Write the sequences and the manifest of an experiment into a run folder.

    `experiment` is the path of an experiment file, or its tables as a dictionary. There,
    "device" may also be a Pulser device and "noise" a `pulser.NoiseModel`.
    """
    folder = RunFolder(Path(output))
    folder.check_writable()
    tables = read_tables(experiment)
    asked = experiment_from_tables(tables)
    compilation = compile_experiment(asked, progress)
    register, assessor = compilation.register, assessor_for(asked, compilation)
    texts: dict[str, str] = {}
    entries = []
    for compiled in compilation.programs:
        progress("export and check", len(texts), len(compilation.programs))
        name = compiled.program.id
        texts[name], played = exported(compiled.schedule, register, asked.device, name)
        assessor.add(compiled, played)
        entries.append(_entry(compiled, texts[name]))
    progress("export and check", len(texts), len(texts))
    budget = assessor.budget()
    manifest = Manifest(
        versions={name: version(name) for name in ("analog-vec", "pulser-core", "numpy", "scipy")},
        experiment=tables,
        protocol=asked.protocol,
        device=asked.device.name,
        seed=asked.seed,
        sites=asked.model.lattice.sites,
        times=asked.times,
        atoms=tuple(
            Atom(name=name, position_um=tuple(position), group=group)
            for name, position, group in zip(
                register.names, register.positions.tolist(), register.classes, strict=True
            )
        ),
        sequences=tuple(entries),
        budget=budget,
        warnings=(*compilation.notes, *budget_warnings(budget)),
    )
    folder.write_compilation(manifest, texts)
    for message in manifest.warnings:
        warnings.warn(message, AnalogVecWarning, stacklevel=2)
    return manifest


def emulate(
    run: Folder,
    *,
    engine: str = "auto",
    tolerance: float = 1e-3,
    trajectories: int | None = None,
    scheduler: str | None = None,
    breakdown: bool = True,
    progress: Progress = silent,
) -> None:
    """Play the exported files under the experiment's noise, and write their counts.

    Sequences already emulated with these settings are kept. `tolerance` bounds the error of the
    time step, and `scheduler` is the address of a Dask cluster. With noise, `breakdown` also
    emulates without it and with each of its terms alone, for the report.
    """
    folder = RunFolder(Path(run))
    manifest = folder.manifest()
    if measured := folder.measured_files():
        raise AnalogVecError(
            f"{measured[0]} holds counts that the emulator did not write, and they are never "
            "replaced or mixed with emulated ones; compile into a new folder to emulate"
        )
    experiment = experiment_from_tables(manifest.experiment)
    options: dict[str, Any] = {
        "engine": engine,
        "tolerance": tolerance,
        "trajectories": trajectories,
    }
    options["seed"] = manifest.seed

    def settings(entry: SequenceEntry) -> dict[str, Any]:
        noise = manifest.experiment.get("noise")
        return options | {"noise": noise, "shots": entry.shots, "sequence": entry.sha256}

    entries = {entry.id: entry for entry in manifest.sequences}
    jobs = [
        Job(entry.id, load_controls(folder.sequence_text(entry), entry.file), entry.shots)
        for entry in manifest.sequences
        if (folder.record(entry.id) or {}).get("settings") != settings(entry)
    ]
    running = options | {"scheduler": scheduler, "progress": progress}
    for outcome in emulate_jobs(jobs, noise=experiment.noise, **running) if jobs else ():
        folder.forget_derived()
        folder.write_outcome(outcome, settings(entries[outcome.id]))
    if breakdown and experiment.noise is not None:
        write_noise_comparison(folder, manifest, experiment.noise, running)


def analyze(run: Folder, *, progress: Progress = silent) -> Results:
    """Estimate everything from the counts, and write results.json and report.html."""
    folder = RunFolder(Path(run))
    manifest = folder.manifest()
    counts = {entry.id: folder.counts(entry, len(manifest.atoms)) for entry in manifest.sequences}
    results = analyze_counts(manifest, counts)
    write_atomically(folder.path / "results.json", json.dumps(results.to_dict(), allow_nan=False))
    page = render_report(manifest, results, report_context(folder, manifest, progress))
    write_atomically(folder.path / "report.html", page)
    return results


def run(
    experiment: Source, output: Folder, *, progress: Progress = silent, **emulation: Any
) -> Results:
    """Compile, emulate and analyze. Other keywords go to `emulate`."""
    compile(experiment, output, progress=progress)
    emulate(output, progress=progress, **emulation)
    return analyze(output, progress=progress)


def sequences(run: Folder) -> dict[str, Any]:
    """The `pulser.Sequence` of each id in a run folder."""
    folder = RunFolder(Path(run))
    entries = folder.manifest().sequences
    return {entry.id: load_sequence(folder.sequence_text(entry), entry.file) for entry in entries}


def _entry(compiled: CompiledProgram, text: str) -> SequenceEntry:
    program, edges = compiled.program, compiled.edges_ns
    return SequenceEntry(
        id=program.id,
        file=f"sequences/{program.id}.json",
        shots=program.shots,
        role=program.role,
        time_index=program.time_index,
        sha256=sha256(text),
        blocks=tuple(
            BlockSpan(name=block.name, start_ns=start, stop_ns=stop)
            for block, start, stop in zip(program.blocks, edges, edges[1:], strict=False)
        ),
        decoding=program.decoding,
    )
