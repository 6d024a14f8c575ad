"""From an experiment to waveforms: pick the protocol, and the way that the device is driven."""

from threadpoolctl import threadpool_limits

from analog_vec.compiler.beams import compile_beams
from analog_vec.compiler.schedule import Compilation
from analog_vec.errors import AnalogVecError
from analog_vec.progress import Progress, silent
from analog_vec.protocols.experiment import Experiment
from analog_vec.protocols.plan import plan_of


def compile_experiment(experiment: Experiment, progress: Progress = silent) -> Compilation:
    """The register and the waveforms of every sequence."""
    if experiment.device.local_beam is None:
        raise AnalogVecError(
            f"{experiment.device.name} has no local Rydberg beams that can each light a class of "
            'atoms; use name = "lab"'
        )
    # One thread for each sum keeps fits the same on any number of cores.
    with threadpool_limits(1):
        return compile_beams(experiment, plan_of(experiment), progress)
