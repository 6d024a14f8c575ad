"""Programs of blocks: what each sequence must do to the atoms, said without pulses."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from analog_vec.operators.pauli import PauliSum
from analog_vec.programs.decoding import Decoding
from analog_vec.programs.frames import Frame
from register_layouts import Lattice, Layout

Role = Literal["signal", "reference", "readout", "stretched signal", "stretched reference"]
STRETCHED: dict[Role, Role] = {"signal": "stretched signal", "reference": "stretched reference"}
"""The role of each twin that suffers more noise."""
End = Literal["none", "inputs", "outputs"]


@dataclass(frozen=True, eq=False)
class Gate:
    """A unitary on a few atoms, the first of which is the highest bit."""

    atoms: tuple[int, ...]
    matrix: np.ndarray
    zz_angle: float = 0.0
    """The least θ for which exp(−iθZZ) and one-atom turns make the gate. It bounds the duration."""


@dataclass(frozen=True, eq=False)
class Block:
    """The unitary (⊗ gates) · exp(−i generator).

    Every atom that takes part is in exactly one gate, which may be the identity; the fit keeps
    the atoms of a gate together in its patches. All other atoms must be in the ground state,
    where they interact with nothing, and are left there.
    """

    name: str
    gates: tuple[Gate, ...]
    generator: PauliSum | None = None
    fresh: frozenset[int] = frozenset()
    """Atoms known to start in the ground state, on which the rest of the unitary is free."""
    free_phases: End = "none"
    """Whether the block starts from a bitstring, or is followed by the measurement."""
    postselected: frozenset[int] = frozenset()
    """Atoms that must end in the ground state for a shot to count; otherwise anything may happen.

    No later block touches them, so an atom that has failed stays excited until it is read.
    """
    piece: tuple[PauliSum, float] | None = None
    """For a step, the Hamiltonian and the signed time that its generator was made from."""
    frame: Frame | None = None
    """For a step or the making of Bell pairs, the frame that it leaves the atoms in."""

    @property
    def atoms(self) -> tuple[int, ...]:
        return tuple(atom for gate in self.gates for atom in gate.atoms)


@dataclass(frozen=True, eq=False)
class Program:
    """One sequence: blocks played in order on atoms that all start in the ground state."""

    id: str
    role: Role
    time_index: int | None
    shots: int
    blocks: tuple[Block, ...]
    decoding: Decoding
    labels: tuple[str, ...] = ()
    """For a machine that cannot address atoms, words for all that sets each atom apart.

    The first word matters most. Atoms of one label get the same pulses, and so do blocks of one
    name.
    """
    stretch: float = 1.0
    """How many times as long the noise is to act."""
    asked_shots: int | None = None
    """Its `shots` as the protocol gave them, once those have been shared."""


@dataclass(frozen=True, eq=False)
class Plan:
    """All the sequences of an experiment. Programs that share a block hold the same object."""

    lattice: Lattice
    """The sites that have atoms, which a light cone may make fewer than the model's."""
    layout: Layout
    """One copy of those sites after the other, and then any ancillas."""
    programs: tuple[Program, ...]
    notes: tuple[str, ...] = ()
    """What the user should be told about this plan."""
    symmetries: tuple[tuple[int, ...], ...] = ()
    """Permutations of the sites that keep H, over whose products mitigation may average."""

    @property
    def blocks(self) -> list[Block]:
        """Each distinct block once, in the order of first use."""
        return list(dict.fromkeys(block for program in self.programs for block in program.blocks))


def flip_block(name: str, atoms: tuple[int, ...]) -> Block:
    """Take these atoms from the ground state to the Rydberg state."""
    flip = np.array([[0.0, 1.0], [1.0, 0.0]])
    return Block(name, tuple(Gate((atom,), flip) for atom in atoms), fresh=frozenset(atoms))


def idle_gates(units: Iterable[tuple[int, ...]]) -> tuple[Gate, ...]:
    """Keep these groups of atoms still."""
    return tuple(Gate(unit, np.eye(2 ** len(unit))) for unit in units)


def transposed(block: Block, name: str) -> Block:
    """The transpose of a block of gates. Real pulses do it when they are played backwards."""
    opposite: dict[End, End] = {"none": "none", "inputs": "outputs", "outputs": "inputs"}
    gates = tuple(replace(gate, matrix=gate.matrix.T) for gate in block.gates)
    return Block(name, gates, free_phases=opposite[block.free_phases], frame=block.frame)


def sharing_blocks(programs: Iterable[Program]) -> tuple[Program, ...]:
    """Make equal blocks one object, and give unequal ones different names."""
    known: dict[tuple, Block] = {}
    shared: dict[Block, Block] = {}

    def share(block: Block) -> Block:
        if block not in shared:
            gates = tuple((g.atoms, (g.matrix + 0j).tobytes()) for g in block.gates)
            key = (gates, block.generator, block.fresh, block.free_phases, block.postselected)
            if key not in known:
                names, name, count = {b.name for b in known.values()}, block.name, 1
                while name in names:
                    count += 1
                    name = f"{block.name} #{count}"
                known[key] = replace(block, name=name)
            shared[block] = known[key]
        return shared[block]

    return tuple(replace(p, blocks=tuple(map(share, p.blocks))) for p in programs)
