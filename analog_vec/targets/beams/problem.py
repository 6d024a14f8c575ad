"""All that a fit with local beams depends on, and what it gives."""

from dataclasses import dataclass

import numpy as np

from analog_vec.fitting.patches import Patch
from analog_vec.fitting.surroundings import Setting
from analog_vec.targets.beams.refocusing import IsingStep

QUIET_DECAY_RATE = 0.001
"""Even without noise, in 1/µs, so that of two equal fits the shorter wins."""


@dataclass(frozen=True)
class BeamLimits:
    segment_ns: int
    amplitude: float
    """The largest Ω in rad/µs."""
    detuning: float
    """The largest |δ| that is left for the fit, in rad/µs."""
    least_amplitude: float | None = None
    """For a beam that keeps its phase, the least mean Ω of a pulse. Otherwise Ω has either sign."""
    blur_ns: float = 0.0
    """The σ of its modulator's Gaussian response."""
    guard_ns: int = 0
    """The dark time before a block's first segment, and after its last."""


@dataclass(frozen=True)
class Disturbance:
    """The noise that a fit is to withstand."""

    decay_rate: float
    """Fidelity lost by one atom, in 1/µs."""
    amplitude_sigma: float = 0.0
    detuning_sigma: float = 0.0


@dataclass(frozen=True)
class BeamProblem:
    """All that a fit depends on. It holds patches of a block, and so never the operator O(t)."""

    patches: tuple[Patch, ...]
    classes: tuple[tuple[int, ...], ...]
    """The class of each atom of each patch."""
    lone_gates: int
    """So many of the first patches hold one gate, and are probed with disturbed beams too."""
    free_phases: bool
    shortest_us: float
    """No pulse can be faster than this."""
    limits: BeamLimits
    disturbance: Disturbance
    effort: float = 1.0
    """Scales the last, longest part of the search."""
    ising: IsingStep | None = None
    """What textbook refocusing pulses need to know, where they can do the block."""
    weights: tuple[float, ...] = ()
    """Of each patch in the cost, where they differ."""
    start: np.ndarray | None = None
    """The controls of a fit with fewer classes, which this one refines."""
    senses: tuple[int, ...] = ()
    """For each class ±1, unlike for near atoms that had one class in `start`."""
    settings: tuple[Setting, ...] = ()
    """Of each patch, where every atom has a class of its own and a refinement can use them."""

    @property
    def beams(self) -> int:
        return 1 + max(map(max, self.classes))


@dataclass(frozen=True)
class BeamFit:
    controls: np.ndarray
    """Class × segment × (Ω, δ), in rad/µs. A negative Ω stands for the phase π."""
    error: float
    """The cost, with the fidelity lost to decay: what the choice of scale minimises."""
