"""The command line. Heavy imports wait inside the commands, so that --help answers at once."""

import atexit
import gc
import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analog_vec.errors import AnalogVecError, AnalogVecWarning, InputError
from analog_vec.files import write_atomically
from analog_vec.progress import Progress, terminal_progress

if TYPE_CHECKING:
    from analog_vec.analysis.results import Results
    from analog_vec.api.inspection import Inspection
    from analog_vec.runs.sweep_folder import Sweep

app = typer.Typer(
    help="Watch an operator spread on a neutral-atom machine.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ExperimentFile = Annotated[Path, typer.Argument(metavar="EXPERIMENT.toml")]
Output = Annotated[Path, typer.Option("--output", "-o", help="The run folder to write.")]
Run = Annotated[Path, typer.Argument(metavar="RUN")]
Engine = Annotated[str, typer.Option(help="auto, statevector, blockade, qutip or mps.")]
Tolerance = Annotated[float, typer.Option(help="The error allowed to the emulator's time step.")]
Trajectories = Annotated[int | None, typer.Option(help="Noisy trajectories for each sequence.")]
Scheduler = Annotated[str | None, typer.Option(help="The address of a Dask cluster to run on.")]
Breakdown = Annotated[
    bool, typer.Option(help="Also emulate each noise term alone, for the report.")
]
Systematic = Annotated[
    bool | None,
    typer.Option(help="Rehearse the run to size its systematic errors.  [default: systematic]"),
]
One = Annotated[
    str | None,
    typer.Option(metavar="rydberg|ground|h|g", help="What 1 means in files that do not say."),
]


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"analog-vec {version('analog-vec')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print it.")
    ] = False,
) -> None:
    pass


@app.command()
def init(file: Annotated[Path, typer.Argument(metavar="FILE")] = Path("experiment.toml")) -> None:
    """Write a commented experiment file to start from."""
    text = (Path(__file__).parent / "experiment" / "starter.toml").read_text("utf-8")
    with _session():
        if file.exists():
            raise InputError(f"{file} is already there; give a new name", value=file)
        write_atomically(file, text, overwrite=False)
    print(f"Wrote {file}. Run it with: analog-vec run {file} -o run")


@app.command()
def compile(experiment: ExperimentFile, output: Output, scheduler: Scheduler = None) -> None:
    """Write an experiment's sequences and manifest into a run folder."""
    from analog_vec.api import compiling
    from analog_vec.report.summary import compilation_summary, sweep_summary
    from analog_vec.runs.sweep_folder import Sweep

    with _session() as progress:
        made = compiling.compile(experiment, output, scheduler=scheduler, progress=progress)
    print(sweep_summary(made) if isinstance(made, Sweep) else compilation_summary(made))


@app.command()
def emulate(
    run: Run,
    engine: Engine = "auto",
    tolerance: Tolerance = 1e-3,
    trajectories: Trajectories = None,
    scheduler: Scheduler = None,
    breakdown: Breakdown = True,
) -> None:
    """Play a run folder's sequences, and write their counts."""
    options = _emulation_options(engine, tolerance, trajectories, scheduler, breakdown)
    from analog_vec.api import pipeline
    from analog_vec.report.comparison import provenance
    from analog_vec.runs.run_folder import RunFolder
    from analog_vec.runs.sweep_folder import SweepFolder

    with _session() as progress:
        pipeline.emulate(run, progress=progress, **options)
        sweep = SweepFolder(run)
        for folder in sweep.points().values() if sweep.exists else [RunFolder(run)]:
            print(*provenance(folder, folder.manifest()), sep="\n")
            print(f"Counts are in {folder.path / 'counts'}")


@app.command()
def analyze(run: Run, one: One = None, systematic: Systematic = None) -> None:
    """Turn a run folder's counts into results.json and report.html."""
    from analog_vec.api import pipeline

    with _session() as progress:
        results = pipeline.analyze(run, one=one, systematic=systematic, progress=progress)
        _warn_of(results)
    _print_results(results, run)


@app.command()
def run(
    experiment: ExperimentFile,
    output: Output,
    engine: Engine = "auto",
    tolerance: Tolerance = 1e-3,
    trajectories: Trajectories = None,
    scheduler: Scheduler = None,
    breakdown: Breakdown = True,
    systematic: Systematic = None,
) -> None:
    """Compile, emulate and analyze."""
    options = _emulation_options(engine, tolerance, trajectories, scheduler, breakdown)
    from analog_vec.api import pipeline

    with _session() as progress:
        results = pipeline.run(
            experiment, output, systematic=systematic, progress=progress, **options
        )
        _warn_of(results)
    _print_results(results, output)


@app.command()
def devices(
    experiment: ExperimentFile,
    trials: Annotated[
        str, typer.Option(metavar="none|draft|full", help="The fits that give the errors.")
    ] = "draft",
    only: Annotated[str | None, typer.Option(metavar="DEVICE", help="Only this device.")] = None,
    scheduler: Scheduler = None,
) -> None:
    """List what each device and protocol needs, and the errors to expect."""
    from analog_vec.api.advice.options import compare_devices
    from analog_vec.api.advice.table import options_table

    with _session() as progress:
        options = compare_devices(
            experiment, trials=trials, only=only, scheduler=scheduler, progress=progress
        )
    print(options_table(options))


@app.command()
def generator(
    experiment: ExperimentFile,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    compare: Annotated[
        bool, typer.Option("--compare", help="Set it beside the one that the pulses realise.")
    ] = False,
) -> None:
    """Print the super-Hamiltonian, and its rotation into the Pauli basis."""
    from analog_vec.api.generator import compare_generator
    from analog_vec.api.loading import load_experiment, load_model
    from analog_vec.experiment.generator_view import generator_view

    with _session() as progress:
        view = (
            compare_generator(experiment, progress=progress)
            if compare
            else generator_view(load_model(load_experiment(experiment)["model"]))
        )
    print(json.dumps(view.to_dict()) if as_json else view)


@app.command()
def sample(
    experiment: ExperimentFile,
    shots: Annotated[int | None, typer.Option(help="In place of the experiment's own.")] = None,
) -> None:
    """Analyze ideal samples of the protocol, without pulses or noise."""
    from analog_vec.api import ideal
    from analog_vec.report.table import results_table

    with _session() as progress:
        results = ideal.sample(experiment, shots, progress=progress)
        _warn_of(results)
    print(results_table(results))


@app.command()
def export_qasm(
    experiment: ExperimentFile,
    output: Output,
    step: Annotated[float | None, typer.Option(help="The longest Trotter step.")] = None,
    dialect: Annotated[str, typer.Option(metavar="standard|braket")] = "standard",
    connectivity: Annotated[
        str, typer.Option(metavar="grid|all", help="Which qubits can be coupled.")
    ] = "grid",
) -> None:
    """Write an experiment as OpenQASM 3 circuits into a run folder."""
    from analog_vec.api import compiling

    with _session() as progress:
        manifest = compiling.export_qasm(
            experiment,
            output,
            step=step,
            dialect=dialect,
            connectivity=connectivity,
            progress=progress,
        )
    print(f"Wrote {len(manifest.sequences)} circuits into {output / 'sequences'}")


@app.command()
def export(
    run: Run,
    format: Annotated[str, typer.Option(metavar="bloqade|csv|results", help="What to write.")],
    id: Annotated[list[str] | None, typer.Option(help="Only this sequence; repeatable.")] = None,
    one: One = None,
) -> None:
    """Write a run folder's sequences as Bloqade programs or CSV, or its results as CSV."""
    from analog_vec.api import handoff

    with _session() as progress:
        files = handoff.export(run, format, ids=id or (), one=one, progress=progress)
    folders = dict.fromkeys(str(file.parent) for file in files)
    print(f"Wrote {len(files)} files into {', '.join(folders) or run}")


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(metavar="RESULT_FILE")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    one: One = None,
    atoms: Annotated[int | None, typer.Option(help="The width that its bitstrings have.")] = None,
    emulate: Annotated[bool, typer.Option("--emulate", help="Also play its program.")] = False,
) -> None:
    """Count the shots and the Rydberg atoms in any vendor's result file."""
    from analog_vec.api import inspection

    with _session() as progress:
        found = inspection.inspect(file, one=one, atoms=atoms, emulate=emulate, progress=progress)
        _warn_of(found)
    print(json.dumps(asdict(found)) if as_json else found)


def _emulation_options(*values: Any) -> dict[str, Any]:
    names = ("engine", "tolerance", "trajectories", "scheduler", "breakdown")
    return dict(zip(names, values, strict=True))


def _warn_of(results: "Results | Inspection | Sweep[Results]") -> None:
    for message in results.warnings:
        warnings.warn(message, AnalogVecWarning, stacklevel=1)


def _print_results(results: "Results | Sweep[Results]", run: Path) -> None:
    from analog_vec.report.summary import cost_lines, sweep_costs
    from analog_vec.report.sweep import sweep_table
    from analog_vec.report.table import results_table
    from analog_vec.runs.sweep_folder import Sweep

    if isinstance(results, Sweep):
        table, every = sweep_table(results), list(results.values())
        costs = [f"These values take {sweep_costs([one.manifest for one in every])}"]
    else:
        table, every, costs = results_table(results), [results], cost_lines(results.manifest)
    notes = (a.method for one in every for a in one.corrections if a.name == "subspace")
    lines = [table, "", *costs, *dict.fromkeys(notes), f"The report is {run / 'report.html'}"]
    print(*lines, sep="\n")


@contextmanager
def _session() -> Iterator[Progress]:
    """Show progress, then each warning once, then any refusal, all on standard error."""
    refusal = None
    with warnings.catch_warnings(record=True) as caught, terminal_progress() as progress:
        warnings.simplefilter("always", AnalogVecWarning)
        try:
            yield progress
        except AnalogVecError as error:
            refusal = str(error)
        except OSError as error:
            refusal = f"cannot use {error.filename or 'a file'}: {error.strerror or error}"
        except MemoryError:
            refusal = "the memory ran out; use fewer shots or sites, or split large result files"
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"warning: {message}", file=sys.stderr)
    if refusal is not None:
        print(f"error: {' '.join(refusal.splitlines())}", file=sys.stderr)
        raise typer.Exit(1)


def main() -> None:
    # Imports make millions of lasting objects, which each collection and the exit would walk.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # A console that cannot show µ or ± should not lose the results over it.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    app()
