"""The machines that can be compiled for, and what their registers may hold."""

import difflib
import json
import math
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from importlib import resources
from typing import Any

import numpy as np
import pulser
from pulser.abstract_repr import deserialize_device
from scipy.spatial.distance import pdist

from analog_vec.devices.ahs import AhsLimits, ahs_limits, pulser_specs
from analog_vec.devices.beams import LocalBeams, local_beams_of
from analog_vec.devices.faults import cause_of
from analog_vec.devices.limits import LONGEST_NS, MapLimits
from analog_vec.devices.noise import Noise, noise_from_table, noise_to_table
from analog_vec.devices.performance import performance_noise
from analog_vec.devices.terms import check_felt
from analog_vec.devices.transport import BLOCK, Transport, transport_of
from analog_vec.errors import (
    AnalogVecError,
    InputError,
    LimitError,
    TooLongError,
    reworded,
)
from register_layouts import Register
from register_layouts.fitting import Field, fitted

BUILT_IN = {"lab": "lab", "aquila": "aquila", "fresnel": "pasqal", "hybrid": "hybrid"}
"""The devices whose JSON lies here, and their presets of noise."""
PulserDevice = pulser.devices.Device | pulser.devices.VirtualDevice


@dataclass(frozen=True)
class Device:
    """A machine's limits, as Pulser describes them."""

    name: str
    specs: PulserDevice
    ahs: AhsLimits | None = None
    """For a machine that takes Braket programs; `specs` then holds only some of its limits."""
    noise_preset: str | None = None
    transport: Transport | None = None
    """For a machine that stores its qubits in hyperfine levels and moves its atoms."""
    performance: str | None = None
    """The JSON of that block of Braket's device properties, if they have one."""
    beams_unused: str | None = None
    """Why one experiment is played without the device's local beams."""

    @property
    def c6(self) -> float:
        """In rad/µs µm⁶."""
        return self.ahs.c6 if self.ahs else float(self.specs.interaction_coeff)

    def distance_um(self, coupling: float) -> float:
        """The distance at which two atoms are coupled by this many rad/µs."""
        return float((self.c6 / coupling) ** (1 / 6))

    @property
    def local_beams(self) -> LocalBeams | None:
        """Those that give sets of atoms their own pulses. One alone cannot tell sets apart."""
        kinds = () if self.beams_unused else local_beams_of(self.specs)
        return next((kind for kind in kinds if kind.most > 1), None)

    @property
    def local_beam(self) -> str | None:
        """The name of the first of them."""
        return beams.names[0] if (beams := self.local_beams) else None

    @property
    def global_beam(self) -> str | None:
        """The name of the global Rydberg channel, if there is one."""
        return next(iter(self._beams("Global")), None)

    @property
    def map_channels(self) -> tuple[str, str] | None:
        """The names of the global Rydberg channel and the detuning map, if there are both."""
        return next(zip(self._beams("Global"), self.specs.dmm_channels, strict=False), None)

    @property
    def unused_control(self) -> tuple[str, ...]:
        """Each means of local control that the device has and the compiler leaves, and why."""
        if self.local_beam is not None:
            return ()
        unused = []
        if names := self._beams("Local"):
            reason = self.beams_unused or (
                "reusable_channels = false leaves one beam of a kind, and neighbours need "
                "different pulses at the same time"
            )
            unused.append(f"the local beam {names[0]!r} of {self.name} is not used, since {reason}")
        maps = list(self.specs.dmm_channels)
        if self.map_channels is not None:
            if spare := self._beams("Global")[1:] + maps[1:]:
                unused.append(
                    f"only the first drive and the first detuning map of {self.name} are used, "
                    f"and not {', '.join(map(repr, spare))}"
                )
        elif maps:
            unused.append(f"the detuning map of {self.name} needs a global Rydberg beam beside it")
        elif self.ahs:
            unused.append("its properties give no range of local detuning in `rydbergLocal`")
        return tuple(unused)

    @property
    def caveats(self) -> tuple[str, ...]:
        """What a compilation warns of. The manual says it for Pulser's own devices."""
        if self.transport and not self.transport.is_stated and self.name != "hybrid":
            return (
                f'{self.name} has no "{BLOCK}" block, so its moves keep the limits of the device '
                f'hybrid; add "{BLOCK}": {{}} to its file to accept them, or state your own',
            )
        if self.transport:
            return ()
        return () if self.specs == pulser.DigitalAnalogDevice else self.unused_control

    def _beams(self, addressing: str) -> list[str]:
        return [
            name
            for name, channel in self.specs.channels.items()
            if (channel.basis, channel.addressing) == ("ground-rydberg", addressing)
        ]

    @property
    def map_limits(self) -> MapLimits | None:
        """What its global drive and its detuning map can play, if it has both."""
        return self.drive_limits if self.map_channels else None

    @property
    def drive_limits(self) -> MapLimits | None:
        """The same if it has the drive. Without a map, `local` is 0."""
        if self.global_beam is None:
            return None
        if self.ahs:
            return self.ahs.waveforms
        drive = self.specs.channels[self.global_beam]
        dmm = next(iter(self.specs.dmm_channels.values()), pulser.channels.DMM(bottom_detuning=0.0))
        return MapLimits(
            amplitude=_size(drive.max_amp),
            detuning=_size(drive.max_abs_detuning),
            local=_size(dmm.bottom_detuning),
            total_local=_size(dmm.total_bottom_detuning),
            clock_ns=math.lcm(drive.clock_period, dmm.clock_period),
            knot_ns=1,
            amplitude_slew=math.inf,
            detuning_slew=math.inf,
            local_slew=math.inf,
            mean_amplitude=float(drive.min_avg_amp),
            mean_local=float(dmm.min_avg_abs_detuning),
            drive_bandwidth_mhz=drive.mod_bandwidth,
            map_bandwidth_mhz=dmm.mod_bandwidth,
        )

    @property
    def longest_ns(self) -> int:
        longest = self.specs.max_sequence_duration or LONGEST_NS
        if self.local_beam is not None or self.global_beam is None or self.transport:
            return longest
        # Without local beams, the whole sequence is one pulse on each channel.
        channels = [self.specs.channels[self.global_beam], *self.specs.dmm_channels.values()][:2]
        return min(longest, *(channel.max_duration or longest for channel in channels))

    @property
    def most_shots(self) -> int | None:
        """In one task."""
        return self.specs.max_runs

    @property
    def published_noise(self) -> Noise | None:
        """The noise model that the device carries, or else the preset of its maker."""
        if self.performance is not None:
            return performance_noise(self.performance)
        if self.specs.noise_model is not None:
            return noise_from_table(noise_to_table(Noise(self.specs.noise_model)))
        return noise_from_table({"preset": self.noise_preset}) if self.noise_preset else None

    @property
    def field(self) -> Field:
        """Where it can put atoms."""
        if ahs := self.ahs:
            return Field(
                width=ahs.area_um[0],
                height=ahs.area_um[1],
                spacing=ahs.spacing_um,
                row_spacing=ahs.row_spacing_um,
                step=ahs.position_step_um,
            )
        radius = _size(self.specs.max_radial_distance)
        return Field(radius=radius, spacing=self.specs.min_atom_distance)


def _size(limit: float | None) -> float:
    return math.inf if limit is None else abs(float(limit))


def device_named(name: str) -> Device:
    """One of `BUILT_IN`, or a device of `pulser.devices`. Letter case does not matter."""
    key = name.strip().lower()
    if key in BUILT_IN:
        text = resources.files(__package__).joinpath(f"{key}.json").read_text("utf-8")
        return replace(device_from_json(text, key), name=key, noise_preset=BUILT_IN[key])
    known = {n.lower(): n for n, d in vars(pulser.devices).items() if isinstance(d, PulserDevice)}
    if key in known:
        specs = getattr(pulser.devices, known[key])
        is_real = isinstance(specs, pulser.devices.Device)
        return Device(known[key], specs, noise_preset="pasqal" if is_real else None)
    names = [*BUILT_IN, *known.values()]
    nearest = difflib.get_close_matches(name, names, n=1, cutoff=0)[0]
    raise InputError(
        f"unknown device {name!r}; the nearest is {nearest!r}, out of {', '.join(names)}",
        value=name,
        limit=tuple(names),
    )


def device_from_json(text: str, source: str) -> Device:
    """A user's own device: Pulser's abstract representation, or Braket's device properties."""
    try:
        document = json.loads(text)
        if not isinstance(document, dict) or not {"paradigm", "lattice"} & document.keys():
            block = document.pop(BLOCK, None) if isinstance(document, dict) else None
            for key in ("dated", "source") if isinstance(document, dict) else ():
                document.pop(key, None)
            specs = deserialize_device(json.dumps(document))
            has_beams = any(kind.most > 1 for kind in local_beams_of(specs))
            if has_beams and "dmm_objects" not in document and not specs.supports_slm_mask:
                # Pulser would give a virtual device that was saved without a map an unlimited one.
                specs = replace(specs, dmm_objects=())
            moves = transport_of(specs, block, source)
            return Device(
                specs.name, specs, noise_preset="hybrid" if moves else None, transport=moves
            )
    except AnalogVecError:
        raise
    except Exception as error:  # Pulser wraps some faults and lets others through
        raise InputError(
            f"{source} is not a device ({cause_of(error)}); correct it, or save one with "
            "Pulser's device.to_abstract_repr() or Braket's device.properties.json()",
            value=source,
        ) from None
    limits = ahs_limits(document, source)
    block = document.get("paradigm", document).get("performance")
    performance = json.dumps(block) if block else None
    return Device(
        "aquila", pulser_specs("aquila", limits), limits, "aquila", performance=performance
    )


def noise_on(device: Device, table: Mapping[str, Any]) -> Noise:
    """Read a [noise] table. The preset "device", or its maker's, is the device's own noise."""
    noise = _noise_read(device, table)
    check_felt(noise.terms, moves_atoms=device.transport is not None)
    return noise


def _noise_read(device: Device, table: Mapping[str, Any]) -> Noise:
    if "preset" not in table or table["preset"] not in ("device", device.noise_preset or "device"):
        return noise_from_table(table)
    if (published := device.published_noise) is None:
        raise InputError(
            f'[noise] preset = "device", and {device.name} carries no noise model; name another '
            "preset, or give the terms one by one",
            value="device",
        )
    changes = {key: value for key, value in table.items() if key != "preset"}
    return noise_from_table(noise_to_table(published) | changes)


def naming_unused_control(device: Device) -> AbstractContextManager[None]:
    """A refusal from within also says what of the device was left unused, which may be why."""
    return reworded(after=f" ({'; '.join(unused)})" if (unused := device.unused_control) else "")


def check_atom_count(device: Device, atoms: int) -> None:
    """Refuse more atoms than the device holds."""
    if (most := device.specs.max_atom_num) is not None and atoms > most:
        raise LimitError(
            f"the register needs {atoms} atoms and {device.name} holds {most}; use fewer sites",
            value=atoms,
            limit=most,
        )


def check_register(device: Device, register: Register) -> None:
    """Refuse a register that the device cannot hold."""
    specs, positions = device.specs, register.positions
    check_atom_count(device, len(positions))
    if positions.shape[1] > specs.dimensions:
        raise LimitError(
            f"the register has {positions.shape[1]} dimensions and {device.name} has "
            f"{specs.dimensions}; use a chain, or the lab device",
            value=positions.shape[1],
            limit=specs.dimensions,
        )
    closest = pdist(positions).min(initial=np.inf)
    if closest < specs.min_atom_distance - 1e-9:
        raise LimitError(
            f"atoms would be {closest:.2f} µm apart and {device.name} needs "
            f"{specs.min_atom_distance:g} µm; use a device with a higher Rydberg level",
            value=closest,
            limit=specs.min_atom_distance,
        )
    radius = np.linalg.norm(positions, axis=1).max()
    if specs.max_radial_distance is not None and radius > specs.max_radial_distance:
        raise LimitError(
            f"the register reaches {radius:.0f} µm from its centre and {device.name} allows "
            f"{specs.max_radial_distance:g} µm; use fewer sites",
            value=radius,
            limit=specs.max_radial_distance,
        )
    if device.ahs and not (field := device.field).holds(positions):
        width, height = np.ptp(positions, axis=0)
        raise LimitError(
            f"the register of {width:.0f} × {height:.0f} µm does not fit {device.name}, which has "
            f"{field.width:g} × {field.height:g} µm and needs rows {field.row_spacing:g} µm apart; "
            "use fewer sites",
            value=(width, height),
            limit=(field.width, field.height),
        )


def fit_register(device: Device, register: Register) -> Register:
    """The register turned, shifted and rounded so that the device holds it, or a refusal.

    A ring or a chain that fits in no other way is bent, with the length of every bond kept.
    """
    check_atom_count(device, len(register.names))
    positions = fitted(register.positions, device.field)
    placed = register if positions is None else replace(register, positions=positions)
    check_register(device, placed)
    return placed


def check_duration(device: Device, duration_ns: float, time: float) -> None:
    """Refuse a sequence that lasts longer than the device, or any atom, does."""
    if duration_ns > (limit := device.longest_ns):
        raise TooLongError(
            f"the time {time:g} needs a sequence of {duration_ns / 1000:.4g} µs and the limit on "
            f"{device.name} is {limit / 1000:g} µs; ask for shorter times",
            value=duration_ns / 1000,
            limit=limit / 1000,
        )
