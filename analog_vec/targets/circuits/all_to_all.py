"""Gate-based computers that couple any two qubits. They get the layers of `gates` as they are."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from analog_vec.budget.records import ErrorBudget
from analog_vec.experiment.experiment import Experiment
from analog_vec.gates.circuit import Layer
from analog_vec.gates.lowering import lower
from analog_vec.gates.splitting import matchings
from analog_vec.programs.abilities import Abilities
from analog_vec.programs.blocks import Plan
from analog_vec.progress import Progress
from analog_vec.protocols.registry import plan_of
from analog_vec.targets.circuits.qasm import Instruction, euler_turns, qasm_text
from analog_vec.targets.circuits.target import CircuitTarget
from analog_vec.targets.target import Compilation, SequenceFile
from register_layouts import Register


class AllToAllTarget(CircuitTarget):
    """One qubit for each atom of the plan, in its order."""

    machine = "all-to-all qubits"
    unused_keys = ("tolerance",)

    def plan(self, experiment: Experiment) -> Plan:
        return plan_of(experiment, Abilities())

    def compile(self, experiment: Experiment, plan: Plan, progress: Progress) -> Compilation:
        step, names = self._step(experiment), plan.layout.names
        lowered = lower(
            plan, math.inf, effort=experiment.effort, longest_time=step, progress=progress
        )
        section = cache(lambda layer: (layer.block, list(_instructions(layer))))
        files = tuple(
            SequenceFile(program, qasm_text(list(map(section, circuit)), names, self.dialect))
            for program, circuit in zip(plan.programs, lowered.circuits.values(), strict=True)
        )
        error = max(lowered.errors.values())
        notes = (
            f"The circuits take steps of up to {step:.3g}, whose error of about {error:.2g} for "
            "each site is in the systematic errors, not in the standard ones. It falls as the "
            "square of the step.",
        ) * (error > 0)
        notes += self.unused(experiment)
        in_a_row = np.outer(np.arange(len(names)), [1.0, 0.0])
        register = Register(names, plan.layout.classes, in_a_row)
        budget = ErrorBudget(experiment.tolerance, (), (), ())
        return Compilation(self.machine, register, files, budget, notes)


def _instructions(layer: Layer) -> Iterator[Instruction]:
    for qubit, matrix in sorted(layer.turns.items()):
        yield from euler_turns(matrix / np.sqrt(complex(np.linalg.det(matrix))), qubit)
    # Gates that can run at once stand together, since readers keep their order.
    for pairs in matchings([pair] for pair in layer.phases):
        yield from (Instruction("rzz", pair, 2 * layer.phases[pair]) for pair in pairs)
