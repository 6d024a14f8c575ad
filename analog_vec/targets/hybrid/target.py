"""Hyperfine qubits and moving atoms as a target."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pulser
from threadpoolctl import threadpool_limits

from analog_vec.devices.device import Device, device_named
from analog_vec.emulation.staged.program import Move, StagedProgram
from analog_vec.errors import LimitError
from analog_vec.experiment.experiment import Experiment
from analog_vec.programs.abilities import Abilities
from analog_vec.programs.blocks import Plan
from analog_vec.programs.inversion import with_inverted_halves
from analog_vec.progress import Progress
from analog_vec.targets.hybrid.choice import least_us
from analog_vec.targets.hybrid.compile import FOLDS, compile_staged
from analog_vec.targets.hybrid.limits import check_beams
from analog_vec.targets.target import Compilation, Target
from analog_vec.vendors.staged_file import load_staged, staged_submission


@dataclass(frozen=True)
class HybridTarget(Target):
    device: Device | None = None
    """A staged file does not hold the limits of its moves, so they are read from here."""

    def drives(self, device: Device) -> bool:
        return device.transport is not None

    def on(self, device: Device) -> Target:
        return replace(self, device=device)

    def abilities(self, experiment: Experiment) -> Abilities:
        device = experiment.device
        if experiment.tiles not in (None, 1):
            raise LimitError(
                f"[device] tiles = {experiment.tiles!r}, and {device.name} plays 1, since its "
                "moves are planned for one register; remove tiles",
                value=experiment.tiles,
                limit=1,
            )
        check_beams(device)
        return Abilities()

    def plan(self, experiment: Experiment) -> Plan:
        plan = super().plan(experiment)
        return with_inverted_halves(plan) if experiment.mitigate else plan

    def stretches(self, device: Device) -> tuple[float, ...]:
        return FOLDS

    def least_duration_ns(self, experiment: Experiment, plan: Plan) -> float:
        return 1000 * least_us(experiment, plan)

    def compile(self, experiment: Experiment, plan: Plan, progress: Progress) -> Compilation:
        # One thread for each sum keeps fits the same on any number of cores.
        with threadpool_limits(1):
            return compile_staged(experiment, plan, progress)

    def controls(self, text: str, name: str, tiles: int = 1) -> StagedProgram:
        return load_staged(text, name, self.device or device_named("hybrid"))

    def submission(self, text: str, name: str) -> tuple[pulser.Sequence | Move, ...]:
        return staged_submission(text, name, self.device or device_named("hybrid"))

    def converted(self, text: str, name: str, format: str) -> Mapping[str, str]:
        raise LimitError(
            f"{name} moves atoms between its pulses, which {format} cannot hold; take its steps "
            "from analog_vec.sequences, as Pulser sequences and moves",
            value=format,
        )
