"""Cut an evolution into steps, in the Pauli frame that suits repulsive atoms."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from analog_vec.errors import LimitError
from analog_vec.experiment.model import Model, Piece
from analog_vec.operators.pauli import PauliSum
from analog_vec.programs.abilities import Abilities
from analog_vec.programs.blocks import Block, idle_gates
from analog_vec.programs.frames import Frame

STEP_ANGLE = 0.5
"""Jt of one step: longer steps spread beyond a patch, shorter ones spend their time refocusing."""
STEP_FIELD_ANGLE = 4.0
"""ht of one step, where the fields are so strong that they set the pace."""
MOST_STEPS = 1000


@dataclass(eq=False)
class Stepper:
    """Makes the step blocks of a model's evolution, each distinct one once.

    The blocks act in a frame: a state must carry `frame(time)` while they run. A machine that
    switches its couplings needs none, and gets each piece whole, to cut as suits it.
    """

    model: Model
    abilities: Abilities
    units: Sequence[tuple[int, ...]]
    """The atoms of each site, and any others that are in use and must be kept still."""
    lift: Callable[[PauliSum], PauliSum]
    """From a Hamiltonian of the model to the generator on the atoms."""
    frame_of: Callable[[PauliSum], Frame]
    _frames: dict[int, Frame] = field(default_factory=dict, init=False)
    _stages: dict[int, int] = field(default_factory=dict, init=False)
    _blocks: dict[tuple[int, float], Block] = field(default_factory=dict, init=False)

    def frame(self, time: float) -> Frame:
        if self.abilities.switches_couplings:
            return Frame()
        if (sign := direction_of(time)) not in self._frames:
            self._frames[sign] = self.frame_of(self.lift(self.model.hamiltonian) * sign)
        return self._frames[sign]

    def steps(self, pieces: Iterable[Piece]) -> tuple[Block, ...]:
        """The blocks for some of `model.pieces`, in the order given."""
        return tuple(
            self._step(hamiltonian, direction_of(time) * length)
            for hamiltonian, time in pieces
            if time
            for length in (
                [abs(time)] if self.abilities.switches_couplings else step_times(hamiltonian, time)
            )
        )

    def _step(self, hamiltonian: PauliSum, time: float) -> Block:
        if (key := (id(hamiltonian), time)) not in self._blocks:
            stage = self._stages.setdefault(id(hamiltonian), len(self._stages))
            self._blocks[key] = Block(
                f"step {time:.6g}" + (f" ({stage + 1})" if stage else ""),
                idle_gates(self.units),
                self.frame(time).applied(self.lift(hamiltonian) * time),
                piece=(hamiltonian, time),
                frame=self.frame(time),
            )
        return self._blocks[key]


def direction_of(time: float) -> int:
    return -1 if time < 0 else 1


def undone(pieces: Sequence[Piece]) -> list[Piece]:
    """The pieces of the inverse evolution."""
    return [(hamiltonian, -time) for hamiltonian, time in reversed(pieces)]


def strengths(generator: PauliSum) -> dict[tuple[int, ...], float]:
    """For each atom the length of its field, and for each pair the ZZ strength that it needs.

    Turning the two atoms moves a ZZ coupling between axes, so a pair needs the sum of the
    singular values of its 3 × 3 couplings.
    """
    tensors: dict[tuple[int, ...], np.ndarray] = defaultdict(lambda: np.zeros((3, 3)))
    for string, coefficient in generator.terms.items():
        if string:
            axes = ["XYZ".index(letter) for _, letter in string]
            tensors[tuple(atom for atom, _ in string)][axes[0], axes[-1] * (len(axes) - 1)] = (
                coefficient.real
            )
    norms = np.linalg.svd(np.reshape([*tensors.values()], (-1, 3, 3)), compute_uv=False).sum(1)
    return dict(zip(tensors, norms.tolist(), strict=True))


def strongest(generator: PauliSum, bodies: int) -> float:
    """The largest strength among the one-body or among the two-body terms."""
    return max((s for atoms, s in strengths(generator).items() if len(atoms) == bodies), default=0)


def step_times(hamiltonian: PauliSum, time: float) -> list[float]:
    """Equal steps, then one of between a half and one and a half of them, adding up to |time|."""
    pace = max(strongest(hamiltonian, 2) / STEP_ANGLE, strongest(hamiltonian, 1) / STEP_FIELD_ANGLE)
    if time == 0 or pace == 0:
        return []
    if abs(time) * pace > MOST_STEPS:
        raise LimitError(
            f"the time {time:g} needs {abs(time) * pace:.3g} steps and the limit is {MOST_STEPS}; "
            f"ask for times up to {MOST_STEPS / pace:.3g}",
            value=abs(time) * pace,
            limit=MOST_STEPS,
        )
    whole = max(int(abs(time) * pace - 0.5 + 1e-9), 0)
    # Twelve digits let times that differ by whole steps share their last one.
    return [float(f"{step:.12g}") for step in [1 / pace] * whole + [abs(time) - whole / pace]]
