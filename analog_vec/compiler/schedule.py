"""Compiled waveforms, before they take any vendor's form."""

from dataclasses import dataclass

import numpy as np

from analog_vec.protocols.blocks import Program
from register_layouts import Register


@dataclass(frozen=True, eq=False)
class BeamSchedule:
    """Square pulses of equal length, from local beams that each light a set of atoms."""

    segment_ns: int
    targets: tuple[tuple[int, ...], ...]
    controls: np.ndarray
    """Beam × segment × (Ω, δ), in rad/µs. A negative Ω stands for the phase π."""


@dataclass(frozen=True, eq=False)
class CompiledProgram:
    program: Program
    schedule: BeamSchedule
    edges_ns: tuple[int, ...]
    """Where each block starts, and where the last one ends."""


@dataclass(frozen=True, eq=False)
class Compilation:
    register: Register
    programs: tuple[CompiledProgram, ...]
