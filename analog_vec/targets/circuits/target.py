"""Gate-based computers with a square grid of qubits, as a target."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from analog_vec.budget.records import ErrorBudget
from analog_vec.devices.device import Device
from analog_vec.emulation.controls import Controls
from analog_vec.errors import InputError, LimitError
from analog_vec.experiment.experiment import Experiment
from analog_vec.programs.abilities import Abilities
from analog_vec.programs.blocks import Gate, Plan, Program
from analog_vec.programs.decoding import BellDecoding
from analog_vec.programs.preparation import BELL_LETTERS
from analog_vec.progress import Progress
from analog_vec.protocols.protocol import Protocol
from analog_vec.protocols.registry import plan_of, protocol_named
from analog_vec.targets.circuits.grid import QubitGrid, grid_circuit
from analog_vec.targets.circuits.qasm import DIALECTS, Instruction, Section, gates_of, qasm_text
from analog_vec.targets.circuits.trotter import SiteCircuit, is_exact, simplified, trotter_circuit
from analog_vec.targets.target import Compilation, SequenceFile, Target
from register_layouts import Register

STEP_ANGLE = 0.2
"""The default step, times the largest coefficient of H."""
_PLAN_KEYS = ("light_cone", "states", "bases")
"""These change nothing on the grid, where `simplify` cuts to the light cone without any error."""


@dataclass(frozen=True)
class CircuitTarget(Target):
    """The fields are the options of `export_qasm`."""

    suffix = ".qasm"
    unused_keys: ClassVar[tuple[str, ...]] = ("tolerance", "effort", *_PLAN_KEYS)
    """Those of [experiment]."""
    step: float | None = None
    dialect: str = "standard"
    simplify: bool = True

    def __post_init__(self) -> None:
        if self.dialect not in DIALECTS:
            message = f"unknown dialect {self.dialect!r}; use {' or '.join(DIALECTS)}"
            raise InputError(message, value=self.dialect, limit=DIALECTS)
        if self.step is not None and not 0 < self.step < math.inf:
            message = f"the Trotter step is {self.step:g}; give a finite time above 0"
            raise InputError(message, value=self.step, limit=0)

    def drives(self, device: Device) -> bool:
        """Circuits take nothing from the experiment's device."""
        return True

    def plan(self, experiment: Experiment) -> Plan:
        _require_digital(experiment, protocol_named(experiment.protocol))
        defaults = {key: getattr(Experiment, key) for key in _PLAN_KEYS}
        return plan_of(replace(experiment, **defaults), Abilities())

    def compile(self, experiment: Experiment, plan: Plan, progress: Progress) -> Compilation:
        grid = QubitGrid.of(plan.lattice)
        step, files = self._step(experiment), []
        roles = [f"at row {row}, column {column}" for row, column in grid.places]
        for program, sections in self._circuits(plan, grid, step, progress):
            files.append(SequenceFile(program, qasm_text(sections, roles, self.dialect)))
        notes = (
            f"The circuits take Trotter steps of up to {step:.3g}, whose error is in the "
            "systematic errors, not in the standard ones. It falls as the square of the step.",
        ) * (not all(is_exact(h) for h, _ in experiment.model.period))
        notes += self.unused(experiment)
        budget = ErrorBudget(experiment.tolerance, (), (), ())
        return Compilation("qubit grid", _register(grid), tuple(files), budget, notes)

    def unused(self, experiment: Experiment) -> tuple[str, ...]:
        """A warning for each request that circuits pass over. A file for atoms may hold them."""
        notes = []
        if experiment.noise is not None:
            notes.append("The [noise] table describes atoms, and the circuits do not use it.")
        if experiment.tiles not in (None, 1):
            notes.append(
                f"[device] tiles = {experiment.tiles!r} is not used: a circuit holds 1 copy of the "
                "register, and each is to be run for all of its shots. Remove tiles."
            )
        for key in self.unused_keys:
            if (value := getattr(experiment, key)) != getattr(Experiment, key):
                way = "; `step` sets their error" * (key in ("tolerance", "effort"))
                notes.append(
                    f"[experiment] {key} = {value!r} is not used by these circuits{way}. Remove it."
                )
        return tuple(notes)

    def controls(self, text: str, name: str, tiles: int = 1) -> Controls:
        raise LimitError(
            f"{name} is a circuit, and the emulator plays pulses; run it on a gate-based computer "
            "or its simulator, and save the counts in the run folder"
        )

    def gates(self, text: str, name: str) -> list[Gate]:
        return gates_of(text)

    def submission(self, text: str, name: str) -> str:
        raise LimitError(
            f"the run holds OpenQASM circuits, and no pulses; submit {name} and the others as "
            "they are, and save their counts in counts/"
        )

    def _step(self, experiment: Experiment) -> float:
        stepped = [h for h, _ in experiment.model.period if not is_exact(h)]
        largest = max((abs(c) for h in stepped for s, c in h.terms.items() if s), default=1)
        return self.step or STEP_ANGLE / largest

    def _circuits(
        self, plan: Plan, grid: QubitGrid, step: float, progress: Progress
    ) -> Iterator[tuple[Program, list[Section]]]:
        """Each program, with its bits in the order of the qubits, and its gates."""
        sites = plan.lattice.sites
        decoding = BellDecoding(tuple(map(grid.pair, range(sites))), (BELL_LETTERS,) * sites)
        signals: dict[int | None, SiteCircuit] = {}
        in_order = sorted(plan.programs, key=lambda p: (p.time_index is None, p.time_index))
        for done, program in enumerate(in_order):
            progress("write circuits", done, len(in_order))
            if program.role == "readout":
                flips = [Instruction("x", (q,)) for block in program.blocks for q in block.atoms]
                yield program, [("known bits", flips)]
                continue
            if program.role == "signal":
                circuit = trotter_circuit(program, sites, step)
                circuit = simplified(circuit) if self.simplify else circuit
                signals[program.time_index] = circuit
            else:  # the signal's own gates, so that it suffers the same errors
                circuit = replace(signals[program.time_index], start=())
            yield replace(program, decoding=decoding), grid_circuit(circuit, grid)
        progress("write circuits", len(in_order), len(in_order))


def _require_digital(asked: Experiment, protocol: Protocol) -> None:
    beyond = {
        f"the protocol {protocol.name!r}": not protocol.evolves_both_copies,
        "channels": asked.channels,
        "beta": asked.beta,
        "region": asked.region,
        "[measure]": asked.measure.needs_settings,
        "a sum of Pauli strings as the operator": len(asked.operator.terms) > 1,
        "terms off the bonds of a planar lattice": asked.model.no_layout,
    }
    for name, present in beyond.items():
        if present:
            raise LimitError(
                f"circuits on a grid do Bell sampling of one Pauli string under H alone, and not "
                f'{name}; remove that, or use connectivity "all"',
                value=name,
            )
    for hamiltonian, _ in asked.model.period:
        for string in hamiltonian.terms:
            if len(string) == 2 and (string[0][1], string[1][1]) != ("Z", "Z"):
                raise LimitError(
                    f"the term {hamiltonian.spell(string)!r} has no place in the Trotter step of "
                    'circuits on a grid; keep to ZZ bonds and fields, or use connectivity "all"',
                    value=hamiltonian.spell(string),
                )


def _register(grid: QubitGrid) -> Register:
    copies = ["LR"[grid.pair(qubit // 2).index(qubit)] for qubit in range(len(grid.places))]
    names = tuple(f"{copy}{qubit // 2}" for qubit, copy in enumerate(copies))
    return Register(names, tuple(copies), np.array(grid.places)[:, ::-1])
