"""What a kind of machine must be able to do. Nothing outside its folder tests for that kind."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from analog_vec.budget.records import ErrorBudget
from analog_vec.devices.device import Device, check_atom_count
from analog_vec.emulation.controls import Controls
from analog_vec.emulation.staged.program import StagedProgram
from analog_vec.errors import LimitError
from analog_vec.experiment.experiment import Experiment
from analog_vec.programs.abilities import Abilities
from analog_vec.programs.blocks import Gate, Plan, Program
from analog_vec.programs.stretching import unplayable_stretch
from analog_vec.progress import Progress
from analog_vec.protocols.registry import checked_protocol, plan_of
from register_layouts import Register


@dataclass(frozen=True, eq=False)
class SequenceFile:
    """A program as its machine takes it."""

    program: Program
    text: str
    edges_ns: tuple[int, ...] = ()
    """Where each block starts, and where the last one ends, as the atoms feel it."""
    repeats: str | None = None
    """As in the manifest."""
    tiles: int | None = None
    """If they are not the compilation's."""


@dataclass(frozen=True, eq=False)
class Compilation:
    """All that goes into a run folder."""

    machine: str
    """Its name in the manifest."""
    register: Register
    """Of one tile."""
    files: tuple[SequenceFile, ...]
    budget: ErrorBudget
    """From playing those very files."""
    notes: tuple[str, ...] = ()
    """What the user must be warned of."""
    shots_per_task: int | None = None
    tiles: int = 1
    tile_phase: float = 0.0
    """As in the manifest."""


class Target(ABC):
    """Says what it can run or why not, turns programs into files, and files into controls."""

    suffix: ClassVar[str] = ".json"
    """Of its sequence files."""
    machine: ClassVar[str | None] = None
    """Its name in a manifest, where only that tells it from another target for the same files."""
    plays_blockade: ClassVar[bool] = False
    """Whether it takes the steps of a blockaded model, whose terms join more than two sites."""

    @abstractmethod
    def drives(self, device: Device) -> bool:
        """Whether the device is of this kind."""

    def serves(self, experiment: Experiment) -> bool:
        """Whether the experiment is this target's to compile or to refuse."""
        return self.drives(experiment.device)

    def on(self, device: Device) -> "Target":
        """Itself, for a device that it drives. It keeps what its files leave out of the limits."""
        return self

    def abilities(self, experiment: Experiment) -> Abilities:
        """What the protocol may rely on. What the machine can never do is refused here."""
        return Abilities()

    def plan(self, experiment: Experiment) -> Plan:
        """The protocol's programs, as this machine is to play them."""
        protocol, model = checked_protocol(experiment), experiment.model
        if model.blockade and not self.plays_blockade:
            raise LimitError(
                f"{experiment.device.name} cannot play a blockaded model in this way, since its "
                'steps couple sites in pairs; compile it for name = "lab" or "aquila", or give J '
                "in place of blockade",
                value=experiment.device.name,
            )
        if experiment.light_cone is None:  # before planning, which could take minutes
            atoms = model.lattice.sites * protocol.copies + protocol.ancillas
            check_atom_count(experiment.device, atoms)
        abilities = self.abilities(experiment)
        if model.no_layout and not abilities.switches_couplings:
            raise LimitError(
                f"{experiment.device.name} cannot play this model, since its atoms stay in place "
                f"and couple to their neighbours: {model.no_layout}"
            )
        return plan_of(experiment, abilities)

    def stretches(self, device: Device) -> tuple[float, ...]:
        """The factors by which it can raise a program's noise, and keep its unitary."""
        return ()

    def check_stretch(self, experiment: Experiment, longest_ns: float = 0.0) -> None:
        """Refuse a `stretch` that it cannot give to sequences of up to this length."""
        if experiment.stretch not in (None, 1, *(stretches := self.stretches(experiment.device))):
            raise unplayable_stretch(experiment, stretches)

    def least_duration_ns(self, experiment: Experiment, plan: Plan) -> float:
        """A lower bound on the longest sequence. It takes no fit, and refuses what cannot fit."""
        return 0.0

    @abstractmethod
    def compile(self, experiment: Experiment, plan: Plan, progress: Progress) -> Compilation:
        """A legal file for each program of the plan."""

    @abstractmethod
    def controls(self, text: str, name: str, tiles: int = 1) -> Controls | StagedProgram:
        """What the atoms of the first tile feel when the file called `name` is played."""

    def gates(self, text: str, name: str) -> list[Gate] | None:
        """Those of a file that is a circuit, in order; None for a file that has `controls`."""
        return None

    def submission(self, text: str, name: str) -> Any:
        """The file as the object that the machine's own tools take."""
        return text

    def converted(self, text: str, name: str, format: str) -> Mapping[str, str]:
        """The file in another format, as texts under their suffixes."""
        raise LimitError(f"{name} cannot be written as {format}; submit it as it is", value=format)
