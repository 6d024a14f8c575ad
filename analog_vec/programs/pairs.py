"""The blocks that all protocols on two copies of the lattice are made of."""

from collections.abc import Callable
from functools import cache

from analog_vec.experiment.experiment import Experiment
from analog_vec.operators.pauli import PauliSum
from analog_vec.programs.abilities import Abilities
from analog_vec.programs.blocks import Block, Gate, transposed
from analog_vec.programs.decoding import BellDecoding
from analog_vec.programs.evolution import Stepper
from analog_vec.programs.frames import PAULIS, native_frame, repulsive_frame
from analog_vec.programs.layouts import checkerboard, doubled_layout
from analog_vec.programs.preparation import (
    BELL_LETTERS,
    bell_gates,
    prepare_sum,
    write_string,
    write_sum,
    write_sum_by_parts,
)


class Pairs:
    """One rung for each site, and `lift` to make the generator on the atoms from H.

    Evolutions forwards (direction +1) and backwards (−1) in time each have their own frame.
    Each distinct block is made once.
    """

    def __init__(
        self,
        experiment: Experiment,
        abilities: Abilities,
        lift: Callable[[PauliSum], PauliSum],
        ancillas: int = 0,
    ) -> None:
        self.experiment, self.abilities = experiment, abilities
        self.lattice = lattice = experiment.model.lattice
        self.sites = lattice.sites
        self.rungs = tuple((site, self.sites + site) for site in range(self.sites))
        self.decoding = BellDecoding(self.rungs, (BELL_LETTERS,) * self.sites)
        units = [*self.rungs, *((2 * self.sites + k,) for k in range(ancillas))]
        # One drive for all atoms has one sign, so there the frame must turn the fields as well.
        frame_of = repulsive_frame if abilities.addresses_atoms else native_frame
        self.stepper = Stepper(experiment.model, abilities, units, lift, frame_of)
        self.layout = doubled_layout(lattice, abilities)
        self.checkerboard = checkerboard(lattice)
        self.prepare, self.read = cache(self._prepare), cache(self._read)
        self.vectorize, self._write = cache(self._vectorize), cache(self._written)

    def turn(self, name: str, pauli: PauliSum, direction: int) -> tuple[Block, ...]:
        """Apply a Pauli string on the atoms, and go from this direction's frame to the other's."""
        change = self.stepper.frame(direction).flipped ^ self.stepper.frame(-direction).flipped
        flips = PauliSum(2 * self.sites, {tuple((atom, "X") for atom in sorted(change)): 1})
        (string,) = (flips * pauli).terms
        letters = dict(string)
        gates = tuple(Gate((a,), PAULIS[letters.get(a, "I")]) for a in range(2 * self.sites))
        return (Block(name, gates),) if string else ()

    def _prepare(self, direction: int) -> Block:
        gates = bell_gates(self.rungs, frame := self.stepper.frame(direction))
        return Block("prepare" + _suffix(direction), gates, free_phases="inputs", frame=frame)

    def _read(self, direction: int) -> Block:
        return transposed(self.prepare(direction), "read" + _suffix(direction))

    def _vectorize(self, direction: int) -> tuple[Block, ...]:
        """From the ground state to vec(O)."""
        operator, prepare = self.experiment.operator, self.prepare(direction)
        if len(operator.terms) > 1:
            prepare = prepare_sum(prepare, operator, self.rungs, self.stepper.frame(direction))
        return (*self._write(), prepare)

    def _written(self) -> tuple[Block, ...]:
        if len((operator := self.experiment.operator).terms) > 1:
            if self.abilities.switches_couplings:
                return write_sum_by_parts(operator, self.rungs)
            return (write_sum(operator, self.lattice, self.rungs),)
        return write_string(operator, self.rungs)


def _suffix(direction: int) -> str:
    return " (t < 0)" if direction < 0 else ""
