"""The machines that can be compiled for, and what their registers may hold."""

import difflib
from dataclasses import dataclass
from importlib import resources

import numpy as np
import pulser
from pulser.abstract_repr import deserialize_device
from pulser.devices._device_datacls import BaseDevice
from scipy.spatial.distance import pdist

from analog_vec.errors import AnalogVecError
from register_layouts import Register


@dataclass(frozen=True)
class Device:
    """A machine's limits, as Pulser describes them."""

    name: str
    specs: BaseDevice

    @property
    def c6(self) -> float:
        """In rad/µs µm⁶."""
        return float(self.specs.interaction_coeff)

    def distance_um(self, coupling: float) -> float:
        """The distance at which two atoms are coupled by this many rad/µs."""
        return float((self.c6 / coupling) ** (1 / 6))

    @property
    def local_beam(self) -> str | None:
        """The channel that gives any set of atoms its own unfiltered pulses, if there is one."""
        for name, channel in self.specs.channels.items():
            if (
                self.specs.reusable_channels
                and (channel.basis, channel.addressing) == ("ground-rydberg", "Local")
                and channel.max_targets is None
                and not (channel.mod_bandwidth or channel.phase_jump_time or channel.min_avg_amp)
            ):
                return name
        return None


def device_named(name: str) -> Device:
    """`lab`, or a device of `pulser.devices`. Letter case does not matter."""
    if name.lower() == "lab":
        text = resources.files(__package__).joinpath("lab.json").read_text("utf-8")
        return Device("lab", deserialize_device(text))
    known = {n.lower(): n for n, d in vars(pulser.devices).items() if isinstance(d, BaseDevice)}
    if name.lower() in known:
        return Device(known[name.lower()], getattr(pulser.devices, known[name.lower()]))
    names = ["lab", *known.values()]
    nearest = difflib.get_close_matches(name, names, n=1, cutoff=0)[0]
    raise AnalogVecError(
        f"unknown device {name!r}; the nearest is {nearest!r}, out of {', '.join(names)}"
    )


def device_from_json(text: str, source: str) -> Device:
    """A user's own device, in Pulser's abstract representation."""
    try:
        specs = deserialize_device(text)
    except Exception as error:  # Pulser wraps some faults and lets others through
        cause = str(error.__cause__ or error).splitlines()[0][:200]
        raise AnalogVecError(
            f"{source} is not a Pulser device ({cause}); save one with device.to_abstract_repr()"
        ) from None
    return Device(specs.name, specs)


def check_atom_count(device: Device, atoms: int) -> None:
    """Refuse more atoms than the device holds."""
    if (most := device.specs.max_atom_num) is not None and atoms > most:
        raise AnalogVecError(
            f"the register needs {atoms} atoms and {device.name} holds {most}; use fewer sites"
        )


def check_register(device: Device, register: Register) -> None:
    """Refuse a register that the device cannot hold."""
    specs, positions = device.specs, register.positions
    check_atom_count(device, len(positions))
    if positions.shape[1] > specs.dimensions:
        raise AnalogVecError(
            f"the register has {positions.shape[1]} dimensions and {device.name} has "
            f"{specs.dimensions}; use a chain, or the lab device"
        )
    closest = pdist(positions).min(initial=np.inf)
    if closest < specs.min_atom_distance:
        raise AnalogVecError(
            f"atoms would be {closest:.2f} µm apart and {device.name} needs "
            f"{specs.min_atom_distance:g} µm; use a device with a higher Rydberg level"
        )
    radius = np.linalg.norm(positions, axis=1).max()
    if specs.max_radial_distance is not None and radius > specs.max_radial_distance:
        raise AnalogVecError(
            f"the register reaches {radius:.0f} µm from its centre and {device.name} allows "
            f"{specs.max_radial_distance:g} µm; use fewer sites"
        )


def check_duration(device: Device, duration_ns: float, time: float) -> None:
    """Refuse a sequence that lasts longer than the device, or any atom, does."""
    limit = device.specs.max_sequence_duration or LONGEST_NS
    if duration_ns > limit:
        raise AnalogVecError(
            f"the time {time:g} needs a sequence of {duration_ns / 1000:.4g} µs and the limit on "
            f"{device.name} is {limit / 1000:g} µs; ask for shorter times"
        )


LONGEST_NS = 200_000
"""For devices that state no limit: beyond the lifetime of the Rydberg state."""
