"""Pick the plan for the measurements that go beyond Bell sampling of vec(O(t))."""

from analog_vec.errors import AnalogVecError
from analog_vec.protocols.bell import bell_plan
from analog_vec.protocols.blocks import Plan
from analog_vec.protocols.experiment import Experiment


def measurement_plan(experiment: Experiment) -> Plan:
    """For every protocol but `echo` and `quench`."""
    if experiment.protocol != "bell":
        raise AnalogVecError(f'protocol {experiment.protocol!r} is not supported; use "bell"')
    return bell_plan(experiment)
