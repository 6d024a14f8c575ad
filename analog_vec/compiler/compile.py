"""From an experiment to waveforms: pick the protocol, and the way that the device is driven."""

from threadpoolctl import threadpool_limits

from analog_vec.compiler.beams import compile_beams, least_duration_ns
from analog_vec.compiler.maps.compile import compile_map, gentlest_design
from analog_vec.compiler.schedule import Compilation
from analog_vec.devices.device import Device
from analog_vec.errors import AnalogVecError
from analog_vec.progress import Progress, silent
from analog_vec.protocols.blocks import Plan
from analog_vec.protocols.experiment import Experiment
from analog_vec.protocols.plan import map_plan_of, plan_of


def compile_experiment(experiment: Experiment, progress: Progress = silent) -> Compilation:
    """The register and the waveforms of every sequence."""
    device = experiment.device
    # One thread for each sum keeps fits the same on any number of cores.
    with threadpool_limits(1):
        if device.local_beam is not None:
            return compile_beams(experiment, plan_of(experiment), progress)
        check_local_control(device)
        return compile_map(experiment, map_plan_of(experiment), progress)


def rehearse(experiment: Experiment) -> tuple[Plan, float]:
    """Without a fit: the plan and the least ns that its longest sequence takes, or the refusal."""
    if experiment.device.local_beam is not None:
        plan = plan_of(experiment)
        return plan, least_duration_ns(experiment, plan)
    check_local_control(experiment.device)
    labelled = map_plan_of(experiment)
    return labelled, gentlest_design(experiment, labelled).longest_ns


def check_local_control(device: Device) -> None:
    if device.local_beam is None and device.map_limits is None:
        raise AnalogVecError(
            f"{device.name} has no local control, so it cannot tell one atom from another; use "
            "WeightedAnalogDevice, aquila or lab"
        )
