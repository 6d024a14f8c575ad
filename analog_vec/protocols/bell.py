"""Bell sampling of vec(O(t)): write O, prepare, evolve under the super-Hamiltonian, read."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from analog_vec.errors import AnalogVecError
from analog_vec.operators.super_hamiltonian import super_hamiltonian
from analog_vec.protocols.blocks import Block, Gate, Plan, Program, Role, flip_block, transposed
from analog_vec.protocols.calibration import readout_programs
from analog_vec.protocols.decoding import BellDecoding
from analog_vec.protocols.encodings import Ancillas, Round
from analog_vec.protocols.evolution import Stepper
from analog_vec.protocols.experiment import Experiment
from analog_vec.protocols.forecast import forecast_notes
from analog_vec.protocols.open_evolution import norm_factor, rounds_in, stages_at, thermal_rounds
from register_layouts import colouring, doubled

BELL_LETTERS = "IXZY"
"""The Pauli letter of the bits 00, 01, 10 and 11 on L and R."""
# Column k is vec(P)/√2 for the k-th of those letters, up to a phase.
_BELL_STATES = np.array([[1, 0, 1, 0], [0, 1, 0, 1], [0, 1, 0, -1], [1, 0, -1, 0]]) / np.sqrt(2)


def bell_plan(experiment: Experiment) -> Plan:
    """One sequence for each time, and with `mitigate` the calibration sequences."""
    lattice = experiment.model.lattice
    sites = lattice.sites
    rungs = tuple((site, sites + site) for site in range(sites))
    colours = colouring(lattice, 2)
    stepper = Stepper(experiment.model, rungs, super_hamiltonian)
    write = write_block(experiment, rungs)
    notes, thermal = forecast_notes(experiment), thermal_rounds(experiment)
    stages = [stages_at(experiment, time, thermal) for time in experiment.times]
    ancillas = Ancillas(doubled(lattice, colours), rungs, [r for s in stages for r in rounds_in(s)])

    @cache
    def ends(backwards: bool) -> tuple[Block, Block]:
        suffix = " (t < 0)" if backwards else ""
        gates = bell_gates(rungs, stepper.frame(-1 if backwards else 1))
        prepare = Block("prepare" + suffix, gates, free_phases="inputs")
        return prepare, transposed(prepare, "read" + suffix)

    def program(role: Role, index: int, start: tuple[Block, ...]) -> Program:
        time = experiment.times[index]
        prepare, read = ends(time < 0)
        middle: list[Block] = []
        for stage in stages[index]:
            if isinstance(stage, Round):
                middle.append(ancillas.block(stage, stepper.frame(time)))
            else:
                middle += stepper.steps(stage)
        checked = tuple(sorted(atom for block in middle for atom in block.postselected))
        factor = norm_factor(experiment, stages[index])
        return Program(
            id=f"t{index}" if role == "signal" else f"t{index}-reference",
            role=role,
            time_index=index,
            shots=experiment.shots,
            blocks=(*start, prepare, *middle, read),
            decoding=BellDecoding(rungs, (BELL_LETTERS,) * sites, checked, factor),
        )

    indices = range(len(experiment.times))
    programs = [program("signal", index, write) for index in indices]
    if experiment.mitigate:
        # Channels take I to I, so the same blocks serve as a reference. e^{−βH/2} does not.
        if thermal:
            notes += ("with beta there is no reference run, so only the readout is mitigated",)
        else:
            programs += [program("reference", index, ()) for index in indices]
        checkerboard = [(colour + copy) % 2 for copy in (0, 1) for colour in colours]
        programs += readout_programs(checkerboard + ancillas.readout_groups, experiment.shots)
    return Plan(ancillas.layout, tuple(programs), notes)


def bell_gates(rungs: Iterable[tuple[int, int]], flipped: frozenset[int]) -> tuple[Gate, ...]:
    """From the bits of each rung to the Bell state of their letter, then X on `flipped`."""
    return tuple(
        Gate((left, right), _BELL_STATES[np.arange(4) ^ flips], np.pi / 4)
        for left, right in rungs
        for flips in [2 * (left in flipped) + (right in flipped)]
    )


def write_block(experiment: Experiment, rungs: tuple[tuple[int, int], ...]) -> tuple[Block, ...]:
    """In the Pauli basis a Pauli string is a bitstring, which π pulses write."""
    if len(experiment.operator.terms) != 1:
        raise AnalogVecError(
            f"the operator has {len(experiment.operator.terms)} terms and only a single Pauli "
            'string, such as "Z2" or "X0 Y1", can be prepared; run the terms one by one'
        )
    (string,) = experiment.operator.terms
    excited = tuple(
        atom
        for site, letter in string
        for atom, bit in zip(rungs[site], divmod(BELL_LETTERS.index(letter), 2), strict=True)
        if bit
    )
    return (flip_block("write O", excited),) if excited else ()
