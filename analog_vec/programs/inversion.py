"""Read half of the Bell samples with every atom flipped, so that a lost atom gives a random bit.

A lost atom reads 0 whatever it held. That pulls a signal towards the reference's own outcome, I,
and leaves no trace in the reference. A random bit spoils both alike, and so divides out.
"""

from dataclasses import replace
from functools import cache

from analog_vec.programs.blocks import Block, Gate, Plan, Program
from analog_vec.programs.decoding import BellDecoding
from analog_vec.programs.frames import PAULIS

INVERTED_SUFFIX = "-inverted"


def with_inverted_halves(plan: Plan) -> Plan:
    """The same shots in all. Ancillas are not flipped, since their 0 is what keeps a shot."""

    @cache
    def flip(atoms: tuple[int, ...]) -> Block:
        return Block("invert", tuple(Gate((atom,), PAULIS["X"]) for atom in atoms))

    def halves(program: Program) -> tuple[Program, ...]:
        how, half = program.decoding, program.shots // 2
        if not isinstance(how, BellDecoding) or not half:
            return (program,)
        atoms = tuple(atom for pair in how.pairs for atom in pair or ())
        asked = program.asked_shots or program.shots
        inverted = replace(
            program,
            id=program.id + INVERTED_SUFFIX,
            shots=half,
            asked_shots=max(asked // 2, 1),
            blocks=(*program.blocks, flip(atoms)),
            decoding=replace(how, letters=tuple(row[::-1] for row in how.letters)),
        )
        return replace(
            program, shots=program.shots - half, asked_shots=asked - asked // 2
        ), inverted

    return replace(plan, programs=tuple(one for p in plan.programs for one in halves(p)))
