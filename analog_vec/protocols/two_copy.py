"""Operator entanglement from the destructive SWAP test between two copies of vec(O(t))."""

from dataclasses import replace
from functools import cache

import numpy as np

from analog_vec.experiment.experiment import Experiment
from analog_vec.operators.superoperator import placed
from analog_vec.programs.abilities import Abilities
from analog_vec.programs.blocks import Block, Gate, Plan, sharing_blocks, transposed
from analog_vec.programs.calibration import readout_programs
from analog_vec.programs.decoding import SwapDecoding
from analog_vec.programs.frames import Frame
from analog_vec.programs.layouts import checkerboard
from analog_vec.programs.preparation import bell_gates
from analog_vec.protocols.bell import bell_plan
from analog_vec.protocols.protocol import Protocol
from register_layouts.copies import is_flat, two_copies

_SWAP = np.eye(4)[[0, 2, 1, 3]]


def two_copy_plan(experiment: Experiment, abilities: Abilities) -> Plan:
    return against_twins(bell_plan(experiment, abilities), experiment, abilities)


def against_twins(single: Plan, experiment: Experiment, abilities: Abilities) -> Plan:
    """Bell sampling twice over, but each atom is read against its twin in the other copy.

    Both copies carry the same frame, which no SWAP test sees. All sites are read, for every cut.
    """
    lattice = experiment.model.lattice
    sites, atoms = lattice.sites, 2 * lattice.sites

    def both(some: frozenset[int]) -> frozenset[int]:
        return some | {atoms + atom for atom in some}

    @cache
    def twice(block: Block) -> Block:
        twins = tuple(replace(g, atoms=tuple(atoms + a for a in g.atoms)) for g in block.gates)
        if (generator := block.generator) is not None:
            generator = placed(generator, 0, 2 * atoms) + placed(generator, atoms)
        frame = block.frame and Frame(both(block.frame.flipped), both(block.frame.turned))
        return replace(
            block,
            gates=block.gates + twins,
            generator=generator,
            fresh=both(block.fresh),
            frame=frame,
        )

    columns = [range(site, 4 * sites, sites) for site in range(sites)]
    twins_meet, ending = abilities.switches_couplings or is_flat(single.layout), []
    if twins_meet:
        twins = tuple(((l1, l2), (r1, r2)) for l1, r1, l2, r2 in columns)
    else:
        # In a stack of four layers, twins meet once the two inner layers have swapped.
        swaps = [Gate((r1, l2), _SWAP, 3 * np.pi / 4) for _, r1, l2, _ in columns]
        idle = [Gate((atom,), np.eye(2)) for column in columns for atom in column[::3]]
        ending.append(Block("swap layers", (*swaps, *idle)))
        twins = tuple(((l1, r1), (l2, r2)) for l1, r1, l2, r2 in columns)
    gates = bell_gates([pair for site in twins for pair in site], Frame())
    ending.append(transposed(Block("", gates, free_phases="inputs"), "read twins"))

    programs = [
        replace(p, blocks=(*map(twice, p.blocks[:-1]), *ending), decoding=SwapDecoding(twins))
        for p in single.programs
        if p.role != "readout"
    ]
    layers = (0, 1, 1, 0) if twins_meet else (0, 1, 0, 1)
    programs += readout_programs(experiment, abilities, checkerboard(lattice, layers))
    return replace(single, layout=two_copies(single.layout), programs=sharing_blocks(programs))


PROTOCOL = Protocol(
    name="two_copy", plan=two_copy_plan, reports=("operator_purity",), copies=4, options=("region",)
)
