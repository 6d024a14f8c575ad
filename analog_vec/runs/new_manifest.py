"""The manifest of a fresh compilation."""

from importlib.metadata import version

from analog_vec.experiment.experiment import Experiment
from analog_vec.programs.blocks import Plan
from analog_vec.progress import Progress
from analog_vec.runs.manifest import Atom, BlockSpan, Manifest, SequenceEntry
from analog_vec.runs.run_folder import sha256
from analog_vec.targets.target import Compilation, SequenceFile, Target

Compiled = tuple[Manifest, dict[str, str]]
"""With the text of each sequence file under its id."""


def compiled_run(experiment: Experiment, target: Target, progress: Progress) -> Compiled:
    """All that a compilation puts into a run folder."""
    target.check_stretch(experiment)
    plan = target.plan(experiment)
    compilation = target.compile(experiment, plan, progress)
    manifest = manifest_of(experiment, plan, compilation, target.suffix)
    return manifest, {one.program.id: one.text for one in compilation.files}


def manifest_of(
    experiment: Experiment, plan: Plan, compilation: Compilation, suffix: str
) -> Manifest:
    register = compilation.register
    return Manifest(
        versions={name: version(name) for name in ("analog-vec", "pulser-core", "numpy", "scipy")},
        experiment=dict(experiment.tables),
        protocol=experiment.protocol,
        device=compilation.machine,
        seed=experiment.seed,
        sites=experiment.model.lattice.sites,
        times=experiment.times,
        atoms=tuple(
            Atom(name=name, position_um=tuple(position), group=group)
            for name, position, group in zip(
                register.names, register.positions.tolist(), register.classes, strict=True
            )
        ),
        sequences=tuple(_entry(file, suffix, compilation.tiles) for file in compilation.files),
        shots_per_task=compilation.shots_per_task,
        tile_phase=compilation.tile_phase,
        symmetries=plan.symmetries,
        budget=compilation.budget,
        warnings=(*experiment.model.caveats, *plan.notes, *compilation.notes),
    )


def _entry(file: SequenceFile, suffix: str, tiles: int) -> SequenceEntry:
    program, edges, tiles = file.program, file.edges_ns, file.tiles or tiles
    return SequenceEntry(
        id=program.id,
        file=f"sequences/{program.id}{suffix}",
        shots=-(-program.shots // tiles),
        tiles=tiles,
        repeats=file.repeats,
        role=program.role,
        stretch=program.stretch,
        time_index=program.time_index,
        sha256=sha256(file.text),
        blocks=tuple(
            BlockSpan(name=block.name, start_ns=start, stop_ns=stop)
            for block, start, stop in zip(program.blocks, edges, edges[1:], strict=False)
        ),
        decoding=program.decoding,
    )
