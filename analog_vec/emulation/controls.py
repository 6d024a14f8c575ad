"""What the atoms feel, nanosecond by nanosecond: the one input of every engine."""

import cmath
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pulser
from pulser.sampler import sample

from analog_vec.errors import AnalogVecError
from register_layouts import couplings

NANOSECOND = 1e-3  # µs

_Played = tuple[str, np.ndarray, np.ndarray, list[Any]]
"""A channel's name, its complex drive and its detuning at each ns, and the slots of its pulses."""


class Window(NamedTuple):
    """A channel plays pulses on these atoms from `start` to `stop` (ns)."""

    start: int
    stop: int
    atoms: tuple[int, ...]


@dataclass(frozen=True)
class Beam:
    """When and where a channel plays. Its amplitude and detuning noise act only there."""

    windows: tuple[Window, ...]
    axis: tuple[float, ...] | None = (0.0, 1.0, 0.0)  # of a global beam; None for a local one


@dataclass(frozen=True, eq=False)
class LocalDetuning:
    """A detuning map's share of `Controls.detuning`: the outer product of waveform and weights."""

    waveform: np.ndarray  # [ns], rad/µs
    weights: np.ndarray  # [atoms]
    # Rows of (coordinates, weight), if the map also has spots where there is no atom.
    spots: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Controls:
    """H = Σ (drive/2)|r><g| + h.c. − detuning·n + Σ C6/r⁶ n n, constant over each ns.

    `drive` and `detuning` are the totals, and may be read-only views. `beams` and `maps` only
    tell noise where to act; without `beams`, one global beam plays from start to end.
    In bitstrings the first atom is the leftmost character, and 1 is the Rydberg state.
    """

    names: tuple[str, ...]
    positions: np.ndarray  # [atoms × 2 or 3], µm
    c6: float  # rad/µs µm⁶
    drive: np.ndarray  # [ns × atoms], complex, rad/µs
    detuning: np.ndarray  # [ns × atoms], rad/µs
    beams: tuple[Beam, ...] | None = None
    maps: tuple[LocalDetuning, ...] = ()

    def __post_init__(self) -> None:
        shape = (len(self.drive), len(self.names))
        if not self.drive.shape == self.detuning.shape == shape or len(self.positions) != shape[1]:
            raise AnalogVecError(
                f"{shape[1]} names, {len(self.positions)} positions, a drive of shape "
                f"{self.drive.shape} and a detuning of shape {self.detuning.shape} do not agree; "
                "give one row per ns and one column per atom"
            )

    @property
    def atoms(self) -> int:
        return len(self.names)

    @property
    def duration(self) -> int:
        """In ns."""
        return len(self.drive)

    @property
    def couplings(self) -> np.ndarray:
        """C6/r⁶ between all atoms in rad/µs, with a zero diagonal."""
        return couplings(self.positions, self.c6)

    def between(self, start_ns: int, stop_ns: int) -> "Controls":
        """The drive and the detuning of one block."""
        span = slice(start_ns, stop_ns)
        return replace(self, drive=self.drive[span], detuning=self.detuning[span])


def controls_from_pulser(sequence: pulser.Sequence, *, modulation: bool = True) -> Controls:
    """Sample a ground-Rydberg sequence, with output modulation if its channels have any."""
    _check_playable(sequence)
    qubits = sequence.register.qubits
    index = {name: k for k, name in enumerate(qubits)}
    channels = sequence.declared_channels
    is_shaped = any(channel.mod_bandwidth for channel in channels.values())
    modulation &= is_shaped and not sequence.is_empty()
    length = sequence.get_duration(include_fall_time=modulation)
    samples = _shaped(sequence, modulation, length) if is_shaped else _plain(sequence, length)

    # Atom by atom, so that a channel writes contiguous memory.
    drive = np.zeros((len(index), length), dtype=complex)
    detuning = np.zeros((len(index), length))
    beams, maps = [], []
    for name, field, det, slots in samples:
        channel = channels[name]
        if channel.basis != "ground-rydberg":
            if not (field.any() or det.any()):
                continue
            raise AnalogVecError(
                f"channel {name!r} drives the {channel.basis} basis, and only ground-rydberg "
                "can be emulated; use Pulser's QutipBackendV2 for this sequence"
            )
        everywhere = channel.addressing == "Global"
        windows = _windows(slots, index, length, everywhere)
        axis = tuple(channel.propagation_dir or (0.0, 1.0, 0.0)) if everywhere else None
        beams.append(Beam(windows, axis))
        if isinstance(channel, pulser.channels.DMM):
            maps.append(_local_detuning(sequence, name, det))
            for atom, weight in enumerate(maps[-1].weights):
                detuning[atom] += weight * det
            continue
        for start, stop, atoms in [(0, length, tuple(index.values()))] if everywhere else windows:
            for atom in atoms:
                drive[atom, start:stop] += field[start:stop]
                detuning[atom, start:stop] += det[start:stop]

    positions = np.array([position.as_array(detach=True) for position in qubits.values()], float)
    names = tuple(str(name) for name in qubits)
    c6 = float(sequence.device.interaction_coeff)
    return Controls(names, positions, c6, drive.T, detuning.T, tuple(beams), tuple(maps))


def _shaped(sequence: pulser.Sequence, modulation: bool, length: int) -> Iterator[_Played]:
    samples = sample(sequence, modulation=modulation, extended_duration=length).channel_samples
    for name, played in samples.items():
        amp, det, phase = (x.as_array(detach=True) for x in (played.amp, played.det, played.phase))
        yield name, amp * np.exp(1j * phase), det, played.slots


def _plain(sequence: pulser.Sequence, length: int) -> Iterator[_Played]:
    """For channels without a bandwidth. Pulser's sampler would take longer than 16 atoms do."""
    for name, schedule in sequence._schedule.items():
        field, det = np.zeros(length, dtype=complex), np.zeros(length)
        slots: list[Any] = [s for s in schedule.slots if isinstance(s.type, pulser.Pulse)]
        for pulse, start, stop, *_ in slots:
            turn = cmath.exp(1j * pulse.phase.as_array(detach=True).item())
            field[start:stop] = pulse.amplitude._samples.as_array(detach=True) * turn
            det[start:stop] = pulse.detuning._samples.as_array(detach=True)
        yield name, field, det, slots


def _check_playable(sequence: pulser.Sequence) -> None:
    if sequence.is_parametrized() or sequence.is_register_mappable():
        raise AnalogVecError(
            "the sequence still has free variables or a mappable register; call its build() first"
        )
    if not sequence.declared_channels:
        raise AnalogVecError("the sequence has no channel; declare one and add a pulse or a delay")
    if sequence.is_measured() and sequence.get_measurement_basis() != "ground-rydberg":
        raise AnalogVecError(
            f"the sequence is measured in the {sequence.get_measurement_basis()} basis, and only "
            "ground-rydberg can be emulated; use Pulser's QutipBackendV2 for this sequence"
        )


def _windows(
    slots: list[Any], index: dict[Any, int], length: int, everywhere: bool
) -> tuple[Window, ...]:
    windows: list[Window] = []
    targets = None
    for slot in slots:
        stop = min(slot.tf, length)
        if windows and windows[-1].stop == slot.ti and slot.targets == targets:
            windows[-1] = windows[-1]._replace(stop=stop)
        else:
            targets = slot.targets
            atoms = index.values() if everywhere else sorted(index[name] for name in targets)
            windows.append(Window(slot.ti, stop, tuple(atoms)))
    return tuple(windows)


def _local_detuning(sequence: pulser.Sequence, name: str, waveform: np.ndarray) -> LocalDetuning:
    schedule: Any = sequence._schedule[name]
    detuning_map, qubits = schedule.detuning_map, sequence.register.qubits
    weights = detuning_map.get_qubit_weight_map(qubits)
    spots = np.column_stack([detuning_map.sorted_coords, detuning_map.sorted_weights])
    return LocalDetuning(waveform, np.array([weights[atom] for atom in qubits], float), spots)
