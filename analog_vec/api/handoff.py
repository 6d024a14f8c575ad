"""Hand a run folder's sequences to a vendor's tools, and file what comes back."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from analog_vec.analysis.folder import analyze_folder
from analog_vec.analysis.results import Results
from analog_vec.api.tables import result_files
from analog_vec.errors import DataError, InputError
from analog_vec.files import write_atomically
from analog_vec.progress import Progress, silent
from analog_vec.runs.manifest import Manifest, SequenceEntry
from analog_vec.runs.playback import target_of
from analog_vec.runs.run_counts import is_task_file, task_file
from analog_vec.runs.run_folder import RunFolder
from analog_vec.runs.sweep_folder import SweepFolder

FORMATS = ("bloqade", "csv", "results")


@dataclass(frozen=True)
class Task:
    """One submission: a sequence, with no more shots than its device takes at once.

    Examples:
        >>> import analog_vec as av
        >>> manifest = av.compile("examples/two_sites.toml", "job")
        >>> task = next(av.tasks("job"))
        >>> task.save({"0000": task.shots})  # or the result that the vendor's SDK gives
        >>> [left.id for left in av.tasks("job")]
        ['t1']
    """

    id: str
    """That of its sequence."""
    shots: int
    program: Any = field(repr=False)
    """A `pulser.Sequence`, or for Aquila a `braket.ahs.AnalogHamiltonianSimulation`.

    For a machine that moves atoms, a tuple of its steps: Pulser sequences and moves.
    """
    path: Path
    """Where its result belongs."""

    def save(self, result: Any) -> None:
        """Write a vendor's result object or job, a table of counts, or JSON text, to `path`."""
        try:
            write_atomically(self.path, _result_text(result), overwrite=False)
        except FileExistsError:
            raise DataError(
                f"{self.path} already holds a result, and is never replaced; save this one beside "
                "it under another name",
                value=self.path,
            ) from None


def sequences(run: str | Path) -> dict[str, Any]:
    """For each id, its `pulser.Sequence`, or for Aquila its `AnalogHamiltonianSimulation`.

    For a machine that moves atoms it is a tuple of steps. In a sweep the keys also name the run
    folder, as in "hx=0.5/t0".

    Args:
        run: A run folder, as `compile` wrote it.

    Examples:
        >>> import analog_vec as av
        >>> {id: type(one).__name__ for id, one in av.sequences("run").items()}
        {'t0': 'Sequence', 't1': 'Sequence'}
    """
    folder = RunFolder(Path(run))
    if points := _points(run):
        return {f"{p.name}/{id}": program for p in points for id, program in sequences(p).items()}
    manifest = folder.manifest()
    return {entry.id: _program(folder, manifest, entry) for entry in manifest.sequences}


def tasks(run: str | Path) -> Iterator[Task]:
    """The submissions whose results are not saved yet, so that a loop over them can be resumed.

    A measured file counts/ID.json stands for all the tasks of its sequence. So do the files in
    counts/ID/, if `Task.save` wrote none of them.

    Args:
        run: A run folder, as `compile` wrote it.

    Examples:
        >>> import analog_vec as av
        >>> manifest = av.compile("examples/two_sites.toml", "job")
        >>> [(task.id, task.shots) for task in av.tasks("job")]
        [('t0', 2000), ('t1', 2000)]
    """
    if points := _points(run):
        yield from (task for point in points for task in tasks(point))
        return
    folder = RunFolder(Path(run))
    manifest, counts = folder.manifest(), folder.path / "counts"
    measured = set(folder.measured_files())
    for entry in manifest.sequences:
        saved = measured.intersection(folder.result_files(entry.id))
        if any(path.parent == counts for path in saved) or (
            saved and not any(map(is_task_file, saved))
        ):
            continue
        count, program = manifest.tasks_of(entry), None
        for number in range(count):
            path = counts / entry.id / task_file(entry, number)
            if not path.exists():
                program = _program(folder, manifest, entry) if program is None else program
                shots = entry.shots // count + (number < entry.shots % count)
                yield Task(entry.id, shots, program, path)


def export(
    run: str | Path | Results,
    format: str,
    *,
    ids: Sequence[str] = (),
    one: str | None = None,
    output: str | Path | None = None,
    progress: Progress = silent,
) -> list[Path]:
    """Write a run's sequences or its results for other programs, and give the paths.

    Args:
        run: A run folder or, for "results", also `Results`.
        format: What to write.

            - "bloqade": a Python program for each sequence.
            - "csv": each sequence's waveforms, in ns and rad/µs, and its atoms, in µm.
            - "results": the rows of `Results.to_dataframe` as results.csv, and any Pauli
              distribution beside it. The counts are analyzed as they now stand.
        ids: Only these sequences.
        one: For "results", as for `analyze`.
        output: The folder to write into; by default RUN/export. Earlier exports are replaced.
        progress: Is told of the task, its finished parts and their total.

    Examples:
        >>> import tempfile, analog_vec
        >>> model = {"lattice": "chain", "size": 2, "hx": 1.0, "J": 1.0}
        >>> asked = {"operator": "Z0", "times": 1.0}
        >>> results = analog_vec.sample({"model": model, "experiment": asked})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     [path.name for path in analog_vec.export(results, "results", output=folder)]
        ['results.csv', 'pauli_distribution.csv']
    """
    if format.lower() not in FORMATS:
        raise InputError(
            f"the format {format!r} is unknown; give {' or '.join(FORMATS)}",
            value=format,
            limit=tuple(FORMATS),
        )
    if not isinstance(run, Results) and (points := _points(run)):
        options: dict[str, Any] = {"ids": ids, "one": one, "progress": progress}
        return [
            file
            for point in points
            if format.lower() != "results" or RunFolder(point).has_counts()
            for file in export(point, format, output=output and Path(output, point.name), **options)
        ]
    if format.lower() == "results":
        if ids:
            raise InputError("results come from all sequences; leave out the ids", value=ids)
        return _export_results(run, one, output, progress)
    if isinstance(run, Results) or one is not None:
        raise InputError(
            f'{format!r} writes the sequences of a run folder; for results, use "results"',
            value=format,
        )
    folder = RunFolder(Path(run))
    manifest = folder.manifest()
    entries = {entry.id: entry for entry in manifest.sequences}
    if unknown := [name for name in ids if name not in entries]:
        raise InputError(
            f"{run} has no sequence {unknown[0]!r}; give an id of its manifest, such as "
            f"{next(iter(entries))}",
            value=unknown[0],
            limit=tuple(entries),
        )
    written = []
    with folder.locked(progress):
        for done, name in enumerate(chosen := list(ids or entries), 1):
            text, source = folder.exported_text(entries[name]), entries[name].file
            files = target_of(manifest).converted(text, source, format.lower())
            for suffix, content in files.items():
                written.append(Path(output or folder.path / "export") / f"{name}{suffix}")
                write_atomically(written[-1], content)
            progress("export", done, len(chosen))
    return written


def _export_results(
    run: str | Path | Results, one: str | None, output: str | Path | None, progress: Progress
) -> list[Path]:
    if not isinstance(run, Results):
        folder = RunFolder(Path(run))
        with folder.opened(progress) as manifest:
            results = analyze_folder(folder, manifest, one, progress)
            return _export_results(results, None, output or folder.path / "export", progress)
    if one is not None:
        raise InputError(
            f"one = {one!r} is for reading counts, and these results are already analyzed; give "
            "it to analyze, or export the run folder",
            value=one,
        )
    if output is None:
        raise InputError("results in Python have no folder of their own; give one as output")
    files = {Path(output) / name: text for name, text in result_files(run).items()}
    for path, text in files.items():
        write_atomically(path, text)
    return list(files)


def _points(run: str | Path) -> list[Path]:
    """The run folders of a sweep, and none for a single run."""
    sweep = SweepFolder(Path(run))
    return list(sweep.points().folders.values()) if sweep.exists else []


def _program(folder: RunFolder, manifest: Manifest, entry: SequenceEntry) -> Any:
    return target_of(manifest).submission(folder.exported_text(entry), entry.file)


def _result_text(result: Any) -> str:
    if result is None or (hasattr(result, "task_metadata") and result.measurements is None):
        raise DataError(
            "the result is empty, as Braket gives for a task that failed, was cancelled or is "
            "queued; nothing is saved, so fetch it later or submit it again"
        )
    if isinstance(result, str):
        return result
    if hasattr(result, "batch_id") and hasattr(result, "full_result"):
        return _result_text(_pasqal_document(result))
    jobs = getattr(result, "ordered_jobs", result)  # a Pasqal batch, or Pulser's RemoteResults
    if isinstance(jobs, Sequence) and len(jobs) == 1 and not isinstance(jobs[0], str):
        return _result_text(jobs[0])
    if isinstance(result, Mapping):
        return json.dumps(result, default=lambda number: number.tolist())
    if hasattr(result, "to_abstract_repr"):
        return str(result.to_abstract_repr())
    if hasattr(result, "task_metadata"):
        return json.dumps(_braket_document(result), default=lambda images: images.tolist())
    raise InputError(
        f"a {type(result).__name__} is not the result of one task; give Pulser's Results, Braket's "
        "task result, a Pasqal job, a table of counts, or JSON text",
        value=type(result).__name__,
    )


def _pasqal_document(job: Any) -> dict[str, Any]:
    """A `pasqal_cloud.Job` fetches its result when asked, and leaves it out of its own JSON."""
    if not (result := job.full_result):
        raise DataError(
            f"the job {job.id} is {job.status} and has no result; nothing is saved, so fetch it "
            "later or submit it again",
            value=job.status,
        )
    fields = {name: getattr(job, name) for name in ("id", "batch_id", "status", "runs")}
    return fields | {"full_result": result}


def _braket_document(result: Any) -> dict[str, Any]:
    """The SDK's result object has no way back to the JSON that it was made from."""
    extra = result.additional_metadata
    return {
        "braketSchemaHeader": {
            "name": "braket.task_result.analog_hamiltonian_simulation_task_result",
            "version": "1",
        },
        "taskMetadata": json.loads(result.task_metadata.json()),
        "measurements": [
            {
                "shotMetadata": {"shotStatus": shot.status.value},
                "shotResult": {
                    "preSequence": shot.pre_sequence,
                    "postSequence": shot.post_sequence,
                },
            }
            for shot in result.measurements or ()
        ],
        "additionalMetadata": json.loads(extra.json()) if extra else None,
    }
