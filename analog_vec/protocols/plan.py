"""From an experiment to its programs of blocks."""

from analog_vec.protocols.blocks import Plan
from analog_vec.protocols.experiment import Experiment
from analog_vec.protocols.measurement_plans import measurement_plan


def plan_of(experiment: Experiment) -> Plan:
    """The plan for a device that can address every atom."""
    return measurement_plan(experiment)
