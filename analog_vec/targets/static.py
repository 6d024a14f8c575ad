"""What all machines share whose atoms stay in place and take one Pulser or Braket sequence."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, ClassVar

from threadpoolctl import threadpool_limits

from analog_vec.budget.assess import budget_warnings
from analog_vec.budget.audit import Audit, Auditor
from analog_vec.emulation.controls import Controls
from analog_vec.errors import LimitError
from analog_vec.experiment.experiment import Experiment
from analog_vec.programs.blocks import Plan
from analog_vec.programs.decoding import ProductDecoding
from analog_vec.programs.stretching import unplayable_stretch, with_twins
from analog_vec.progress import Progress
from analog_vec.targets.schedule import Scheduled
from analog_vec.targets.stretching import exposure_of, stretched, widened
from analog_vec.targets.target import Compilation, SequenceFile, Target
from analog_vec.targets.tiles import (
    Tiling,
    drawn_together,
    evenly_lit,
    moved_about,
    placements,
    tiling_of,
)
from analog_vec.vendors.other_exports import bloqade_source, waveform_tables
from analog_vec.vendors.sequence_file import first_tile, load_controls, vendor_object
from register_layouts import Register


class StaticTarget(Target):
    """Tiles, exports and audits the waveforms that a subclass fits."""

    fills_field: ClassVar[bool] = False
    """Whether tiles fill a rented machine by default, under any [noise] and not just some."""

    @abstractmethod
    def fit(
        self, experiment: Experiment, plan: Plan, progress: Progress
    ) -> tuple[Register, Sequence[Scheduled]]:
        """Where the atoms stand, and the waveforms of every program."""

    def is_filled(self, experiment: Experiment) -> bool:
        """Whether tiles were left to us, and so multiply the data of each shot that is paid for."""
        # Without [noise] a file is for an emulator, and no vendor's can play a full field.
        if experiment.tiles is not None or not (experiment.noise and experiment.device.most_shots):
            return False
        return self.fills_field or any(term.startswith("site_") for term in experiment.noise.terms)

    def tiling(
        self, experiment: Experiment, register: Register, programs: Sequence[Scheduled]
    ) -> Tiling:
        """The copies of the register that each shot holds."""
        schedules, device = [p.schedule for p in programs], experiment.device
        if not self.is_filled(experiment):
            return tiling_of(register, schedules, device, experiment.tiles)
        field = evenly_lit(register, device, experiment.noise or device.published_noise)
        return tiling_of(register, schedules, device, "max", field)

    def check_stretch(self, experiment: Experiment, longest_ns: float = 0.0) -> None:
        super().check_stretch(experiment)
        device = experiment.device
        short = [s for s in self.stretches(device) if s * longest_ns <= device.longest_ns]
        # The sequences of t = 0 get no twins.
        if experiment.stretch not in (None, 1, *short) and any(experiment.times):
            within = f" within the {device.longest_ns / 1000:g} µs of {device.name}"
            raise unplayable_stretch(experiment, short, within)

    def audit(self, experiment: Experiment, plan: Plan) -> Auditor:
        """What takes the error budget from the exported files."""
        return Audit(plan.programs, experiment.tolerance)

    def compile(self, experiment: Experiment, plan: Plan, progress: Progress) -> Compilation:
        # One thread for each sum keeps fits the same on any number of cores.
        with threadpool_limits(1):
            register, programs = self.fit(experiment, plan, progress)
        device, audit = experiment.device, self.audit(experiment, plan)
        programs, tilings = self._with_twins(experiment, plan, register, programs)
        usual = tilings[1]
        is_filled = self.is_filled(experiment)
        turns = _turns(programs) if is_filled and not device.specs.requires_layout else {}
        for stretch, tiling in tilings.items() if turns else ():
            own = [one.schedule for one in programs if one.program.stretch == stretch]
            tilings[stretch] = drawn_together(tiling, own, device)
        files: list[SequenceFile] = []
        for done, one in enumerate(programs):
            progress("export and check", done, len(programs))
            name, shots, tiling = one.program.id, one.program.shots, tilings[one.program.stretch]
            if one.register is not None:
                asked = "max" if usual.tiles > 1 and not is_filled else experiment.tiles
                tiling = self.tiling(replace(experiment, tiles=asked), one.register, [one])
            places = placements(tiling, device, shots) if is_filled else [(tiling.register, shots)]
            if len(places) == 1 and (turn := turns.get(name)) is not None:
                field = evenly_lit(register, device, experiment.noise or device.published_noise)
                places = [(moved_about(tiling.register, field, turn), shots)]
            schedule = one.schedule.repeated(tiling.tiles, len(register.names))
            for k, (placed, share) in enumerate(places):
                text, played = schedule.exported(placed, device, name)
                if not k:
                    played = self.controls(text, name, tiling.tiles) if tiling.tiles > 1 else played
                    audit.add(one.program, played, one.edges_ns, one.frames)
                copies = share * tiling.tiles if is_filled else share
                program = replace(one.program, id=f"{name}-p{k}" if k else name, shots=copies)
                repeats = name if k else None
                files.append(SequenceFile(program, text, one.edges_ns, repeats, tiling.tiles))
        progress("export and check", len(programs), len(programs))
        budget = audit.budget()
        return Compilation(
            machine=device.name,
            register=register,
            files=tuple(files),
            budget=budget,
            notes=(*device.caveats, *budget_warnings(budget, experiment.noise is not None)),
            shots_per_task=device.most_shots,
            tiles=usual.tiles,
            tile_phase=max(tiling.phase for tiling in tilings.values()),
        )

    def _with_twins(
        self, experiment: Experiment, plan: Plan, register: Register, programs: Sequence[Scheduled]
    ) -> tuple[list[Scheduled], dict[float, Tiling]]:
        """With their final shots, and the tiles of each stretch."""
        device, by_id = experiment.device, {one.program.id: one for one in programs}
        by_time: dict[int, list[Scheduled]] = {}
        for one in programs:
            if one.program.time_index is not None:
                by_time.setdefault(one.program.time_index, []).append(one)

        def lasts(one: Scheduled, stretch: float) -> bool:
            return one.schedule.duration_ns * stretch <= device.longest_ns

        @cache
        def tiling_at(stretch: float) -> Tiling | None:
            if (wide := widened(register, stretch, device)) is None:
                return None
            slow = [stretched(one, stretch) for one in programs if lasts(one, stretch)]
            try:
                return self.tiling(experiment, wide, slow)
            except LimitError:  # fewer tiles fit than were asked for
                return None

        def stretches(index: int) -> list[float]:
            short = (s for s in self.stretches(device) if all(lasts(p, s) for p in by_time[index]))
            return [stretch for stretch in short if tiling_at(stretch)]

        tilings = {
            1.0: self.tiling(experiment, register, [p for p in programs if p.register is None])
        }
        exposures = {index: exposure_of(experiment, own) for index, own in by_time.items()}
        copies = tilings[1].tiles if self.is_filled(experiment) else 1
        fitted, final = replace(plan, programs=tuple(one.program for one in programs)), []
        for program, source in with_twins(experiment, fitted, exposures, stretches, copies):
            one = replace(by_id[source], program=program)
            if program.stretch > 1 and (tiling := tiling_at(program.stretch)):
                one, tilings[program.stretch] = stretched(one, program.stretch), tiling
            final.append(one)
        return final, tilings

    def controls(self, text: str, name: str, tiles: int = 1) -> Controls:
        return load_controls(first_tile(text, tiles, name), name)

    def submission(self, text: str, name: str) -> Any:
        return vendor_object(text, name)

    def converted(self, text: str, name: str, format: str) -> Mapping[str, str]:
        if format == "bloqade":
            return {".py": bloqade_source(text, name)}
        return dict(zip((".csv", ".atoms.csv"), waveform_tables(text, name), strict=True))


def _turns(programs: Sequence[Scheduled]) -> dict[str, int]:
    """By id, a number for each product state. A reference thus stands where its signal does."""
    numbers: dict[tuple[str, str], int] = {}
    return {
        one.program.id: numbers.setdefault((how.basis, how.prepared), len(numbers))
        for one in programs
        if isinstance(how := one.program.decoding, ProductDecoding)
    }
