"""Bell sampling of vec(O(t)): write O, prepare, evolve under the super-Hamiltonian, read."""

from functools import cache

import numpy as np

from analog_vec.errors import AnalogVecError
from analog_vec.operators.super_hamiltonian import super_hamiltonian
from analog_vec.protocols.blocks import Block, Gate, Plan, Program, Role, flip_block, transposed
from analog_vec.protocols.calibration import readout_programs
from analog_vec.protocols.decoding import BellDecoding
from analog_vec.protocols.evolution import in_frame, repulsive_frame, step_times
from analog_vec.protocols.experiment import Experiment
from register_layouts import colouring, doubled

BELL_LETTERS = "IXZY"
"""The Pauli letter of the bits 00, 01, 10 and 11 on L and R."""
# Column k is vec(P)/√2 for the k-th of those letters, up to a phase.
_BELL_STATES = np.array([[1, 0, 1, 0], [0, 1, 0, 1], [0, 1, 0, -1], [1, 0, -1, 0]]) / np.sqrt(2)


def bell_plan(experiment: Experiment) -> Plan:
    """One sequence for each time, and with `mitigate` the calibration sequences."""
    lattice, hamiltonian = experiment.model.lattice, experiment.model.hamiltonian
    sites = lattice.sites
    rungs = tuple((site, sites + site) for site in range(sites))
    colours = colouring(lattice, 2)
    forward = super_hamiltonian(hamiltonian)

    @cache
    def frame(sign: int) -> frozenset[int]:
        return repulsive_frame(forward * sign)

    @cache
    def ends(sign: int) -> tuple[Block, Block]:
        gates = []
        for left, right in rungs:
            flips = 2 * (left in frame(sign)) + (right in frame(sign))
            gates.append(Gate((left, right), _BELL_STATES[np.arange(4) ^ flips], np.pi / 4))
        suffix = " (t < 0)" if sign < 0 else ""
        prepare = Block("prepare" + suffix, tuple(gates), free_phases="inputs")
        return prepare, transposed(prepare, "read" + suffix)

    @cache
    def step(time: float) -> Block:
        generator = in_frame(forward * time, frame(1 if time > 0 else -1))
        return Block(f"step {time:.6g}", tuple(Gate(rung, np.eye(4)) for rung in rungs), generator)

    def program(role: Role, index: int, start: tuple[Block, ...]) -> Program:
        time = experiment.times[index]
        sign = -1 if time < 0 else 1
        prepare, read = ends(sign)
        steps = [step(sign * length) for length in step_times(hamiltonian, time)]
        return Program(
            id=f"t{index}" if role == "signal" else f"t{index}-reference",
            role=role,
            time_index=index,
            shots=experiment.shots,
            blocks=(*start, prepare, *steps, read),
            decoding=BellDecoding(rungs, (BELL_LETTERS,) * sites),
        )

    write = _write_block(experiment, rungs)
    programs = [program("signal", index, write) for index in range(len(experiment.times))]
    if experiment.mitigate:
        programs += [program("reference", index, ()) for index in range(len(experiment.times))]
        checkerboard = [(colour + copy) % 2 for copy in (0, 1) for colour in colours]
        programs += readout_programs(checkerboard, experiment.shots)
    return Plan(doubled(lattice, colours), tuple(programs))


def _write_block(experiment: Experiment, rungs: tuple[tuple[int, int], ...]) -> tuple[Block, ...]:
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
