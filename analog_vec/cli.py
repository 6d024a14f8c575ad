"""The command line. Heavy imports wait inside the commands, so that --help answers at once."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analog_vec.errors import AnalogVecError, AnalogVecWarning
from analog_vec.progress import Progress, terminal_progress

if TYPE_CHECKING:
    from analog_vec.analysis.results import Results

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
Engine = Annotated[str, typer.Option(help="auto, statevector, qutip or mps.")]
Tolerance = Annotated[float, typer.Option(help="The error allowed to the emulator's time step.")]
Trajectories = Annotated[int | None, typer.Option(help="Noisy trajectories for each sequence.")]
Scheduler = Annotated[str | None, typer.Option(help="The address of a Dask cluster to run on.")]
Breakdown = Annotated[
    bool, typer.Option(help="Also emulate each noise term alone, for the report.")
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
def compile(experiment: ExperimentFile, output: Output) -> None:
    """Write an experiment's sequences and manifest into a run folder."""
    from analog_vec import pipeline
    from analog_vec.report.summary import compilation_summary

    with _session() as progress:
        manifest = pipeline.compile(experiment, output, progress=progress)
    print(compilation_summary(manifest))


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
    from analog_vec import pipeline

    with _session() as progress:
        pipeline.emulate(run, progress=progress, **options)
    print(f"Counts are in {run / 'counts'}")


@app.command()
def analyze(run: Run) -> None:
    """Turn a run folder's counts into results.json and report.html."""
    from analog_vec import pipeline

    with _session() as progress:
        results = pipeline.analyze(run, progress=progress)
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
) -> None:
    """Compile, emulate and analyze."""
    options = _emulation_options(engine, tolerance, trajectories, scheduler, breakdown)
    from analog_vec import pipeline

    with _session() as progress:
        results = pipeline.run(experiment, output, progress=progress, **options)
        _warn_of(results)
    _print_results(results, output)


def _emulation_options(*values: Any) -> dict[str, Any]:
    names = ("engine", "tolerance", "trajectories", "scheduler", "breakdown")
    return dict(zip(names, values, strict=True))


def _warn_of(results: "Results") -> None:
    for message in results.warnings:
        warnings.warn(message, AnalogVecWarning, stacklevel=1)


def _print_results(results: "Results", run: Path) -> None:
    from analog_vec.report.table import results_table

    print(f"{results_table(results)}\n\nThe report is {run / 'report.html'}")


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
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"warning: {message}", file=sys.stderr)
    if refusal is not None:
        print(f"error: {refusal}", file=sys.stderr)
        raise typer.Exit(1)


def main() -> None:
    # A console that cannot show µ or ± should not lose the results over it.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    app()
