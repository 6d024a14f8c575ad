"""From an experiment to a run folder of sequence files."""

import warnings
from pathlib import Path

from analog_vec.api.loading import checked_experiment
from analog_vec.api.spreading import spread
from analog_vec.api.sweeps import compile_sweep, compiled_point, is_sweep
from analog_vec.errors import AnalogVecWarning, InputError
from analog_vec.experiment.experiment_file import Source
from analog_vec.progress import Progress, silent
from analog_vec.runs.manifest import Manifest
from analog_vec.runs.new_manifest import compiled_run
from analog_vec.runs.run_folder import RunFolder
from analog_vec.runs.sweep_folder import Sweep
from analog_vec.targets.circuits.all_to_all import AllToAllTarget
from analog_vec.targets.circuits.target import CircuitTarget
from analog_vec.targets.registry import target_for
from analog_vec.targets.target import Target

_CONNECTIVITIES = {"grid": CircuitTarget, "all": AllToAllTarget}


def compile(
    experiment: Source,
    output: str | Path,
    *,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Manifest | Sweep[Manifest]:
    """Fit the pulses that measure O(t) = e^{iHt} O e^{−iHt}, and write them into a run folder.

    With a sweep each value gets a run folder within `output`, and the manifests come as a `Sweep`.

    Args:
        experiment: The path of an experiment file, or its tables as a dictionary. There, "device"
            may also be a Pulser device and "noise" a `pulser.NoiseModel`.
        output: The folder for the sequences and manifest.json.
        scheduler: The address of a Dask cluster to compile on.
        progress: Is told of the task, its finished parts and their total.

    Examples:
        >>> import analog_vec as av
        >>> [entry.file for entry in av.compile("examples/two_sites.toml", "job").sequences]
        ['sequences/t0.json', 'sequences/t1.json']
    """
    compiled = (
        compile_sweep(experiment, Path(output), scheduler, progress)
        if is_sweep(experiment)
        else write_run(experiment, output, progress, scheduler=scheduler)
    )
    for message in compiled.warnings:
        warnings.warn(message, AnalogVecWarning, stacklevel=2)
    return compiled


def export_qasm(
    experiment: Source,
    output: str | Path,
    *,
    step: float | None = None,
    dialect: str = "standard",
    simplify: bool = True,
    connectivity: str = "grid",
    progress: Progress = silent,
) -> Manifest:
    """Write an experiment's OpenQASM 3 circuits, and the manifest, into a run folder.

    Args:
        experiment: The path of an experiment file, or its tables as a dictionary.
        output: The run folder to write.
        step: The longest Trotter step, in the inverse of H's units.
        dialect: "standard", as Qiskit reads it, or "braket".
        simplify: On the grid, remove the gates outside the light cone and fast-forward the
            leading Clifford gates.
        connectivity: "grid", or "all" where any two qubits can be coupled, which serves every
            protocol and model.
        progress: Is told of the task, its finished parts and their total.

    Examples:
        >>> import analog_vec as av
        >>> av.export_qasm("examples/two_sites.toml", "circuits", step=0.1).sequences[1].file
        'sequences/t1.qasm'
    """
    if connectivity not in _CONNECTIVITIES:
        message = f"unknown connectivity {connectivity!r}; use {' or '.join(_CONNECTIVITIES)}"
        raise InputError(message, value=connectivity, limit=tuple(_CONNECTIVITIES))
    target = _CONNECTIVITIES[connectivity](step, dialect, simplify)
    manifest = write_run(experiment, output, progress, target)
    for message in target.unused(manifest.checked_experiment):
        warnings.warn(message, AnalogVecWarning, stacklevel=2)
    return manifest


def write_run(
    source: Source,
    output: str | Path,
    progress: Progress,
    target: Target | None = None,
    scheduler: str | None = None,
) -> Manifest:
    """Of one experiment. Without a `target`, for the device's own."""
    folder = RunFolder(Path(output))
    folder.check_writable()
    experiment = checked_experiment(source)
    if scheduler:
        item = "", experiment.tables
        ((_, compiled),) = spread(compiled_point, [item], "compile", progress, scheduler)
    else:
        compiled = compiled_run(experiment, target or target_for(experiment), progress)
    with folder.locked(progress):
        folder.write_compilation(*compiled)
    return compiled[0]
