"""Read an exported sequence back, as any other program would."""

import pulser

from analog_vec.emulation.controls import Controls, controls_from_pulser
from analog_vec.errors import AnalogVecError


def load_sequence(text: str, name: str) -> pulser.Sequence:
    """Pulser replays every operation against the embedded device, which checks its limits."""
    try:
        return pulser.Sequence.from_abstract_repr(text)
    except Exception as error:  # Pulser raises errors of many unrelated kinds
        cause = (str(error) or type(error).__name__).splitlines()[0][:200]
        raise AnalogVecError(f"Pulser refuses the sequence {name}: {cause}") from None


def load_controls(text: str, name: str) -> Controls:
    """What the atoms feel when the file is played."""
    return controls_from_pulser(load_sequence(text, name))
