"""Twins of the programs that suffer more noise, from which analysis extrapolates to none.

The declared noise decides only which twins are worth their shots. It never enters a value.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from analog_vec.errors import LimitError
from analog_vec.experiment.experiment import Experiment
from analog_vec.programs.blocks import STRETCHED, Plan, Program
from analog_vec.programs.decoding import BellDecoding
from analog_vec.programs.evolution import strongest
from analog_vec.programs.shots import shared

TWIN_SUFFIX = "-stretched"
ADDED_DECAY = 1.25
"""Of −ln(reference). Less is a short lever to extrapolate with, and more leaves a weak signal."""
MOST_DECAY = 2.3
"""A twin's reference must still be strong enough to divide by."""
LEAST_GAIN = 15.0
"""Of decay over standard error. The bias is about a tenth of the decay, and must stand out."""
LEFT_IN_SAMPLES = 0.7
"""The share of that bias that Bell samples keep, once the string of all I is removed."""
UNREFERENCED_STRETCH = 2.0
"""Without a reference the signal itself is extrapolated, which bends sooner than a ratio."""


@dataclass(frozen=True)
class Exposure:
    """The infidelity of one atom in a sequence, by how it grows with the stretch."""

    linear: float
    quadratic: float = 0.0

    def at(self, stretch: float) -> float:
        return self.linear * stretch + self.quadratic * stretch**2


def with_twins(
    experiment: Experiment,
    plan: Plan,
    exposures: Mapping[int, Exposure],
    stretches: Callable[[int], Sequence[float]],
    tiles: int = 1,
) -> list[tuple[Program, str]]:
    """Every program with its final shots, and the id of the one whose pulses it plays.

    Both `exposures` and the `stretches` that the machine can play go by the index of a time.
    """
    programs, twins, decays = plan.programs, [], {}
    for index, exposure in exposures.items() if experiment.mitigate else ():
        own = [p for p in programs if p.time_index == index]
        atoms = _exposed_atoms(experiment, plan, index)
        decays[index] = atoms * exposure.at(1)
        if not experiment.times[index] or experiment.stretch == 1:
            continue
        if experiment.stretch:
            stretch = _asked(experiment, index, stretches(index))
        else:
            shots = tiles * min(sum(p.shots for p in own if p.role == "signal"), experiment.shots)
            gain = math.sqrt(shots) * decays[index] * math.exp(-decays[index])
            is_sampled = all(isinstance(p.decoding, BellDecoding) for p in own)
            if gain * (LEFT_IN_SAMPLES if is_sampled else 1) < LEAST_GAIN:
                continue
            most = math.inf if any(p.role == "reference" for p in own) else UNREFERENCED_STRETCH
            stretch = _best(atoms, exposure, stretches(index), most)
        twins += [(_twin(p, stretch), p.id) for p in own if stretch > 1]
    final = shared([*programs, *(twin for twin, _ in twins)], experiment, decays)
    return list(zip(final, [*(p.id for p in programs), *(name for _, name in twins)], strict=True))


def _twin(program: Program, stretch: float) -> Program:
    name, role = program.id + TWIN_SUFFIX, STRETCHED[program.role]
    return replace(program, id=name, role=role, stretch=stretch)


def _exposed_atoms(experiment: Experiment, plan: Plan, index: int) -> float:
    """−ln(reference) over an atom's infidelity: the atoms that a spreading probe covers."""
    lattice, hamiltonian = plan.lattice, experiment.model.hamiltonian
    bonds = len(lattice.bonds) / lattice.sites
    blockade = experiment.model.blockade  # whose terms join more than two sites
    pace = abs(blockade.hx) if blockade else strongest(hamiltonian, 2)
    spread = 1 + 0.7 * bonds * pace * abs(experiment.times[index])
    copies = len(plan.layout.names) // lattice.sites
    return 4 / 3 * copies * min(spread, max(0.75 * lattice.sites, 1))


def _best(atoms: float, exposure: Exposure, stretches: Sequence[float], most: float) -> float:
    """1 if none will do."""
    usable = [s for s in stretches if atoms * exposure.at(s) <= MOST_DECAY]
    usable = [s for s in usable if s <= most] or sorted(usable)[:1]
    wanted = atoms * exposure.at(1) + ADDED_DECAY
    return min(usable, key=lambda s: abs(atoms * exposure.at(s) - wanted), default=1.0)


def _asked(experiment: Experiment, index: int, stretches: Sequence[float]) -> float:
    if experiment.stretch not in stretches:
        raise unplayable_stretch(experiment, stretches, f" at t = {experiment.times[index]:g}")
    return experiment.stretch or 1.0


def unplayable_stretch(
    experiment: Experiment, stretches: Sequence[float], where: str = ""
) -> LimitError:
    choices = ", ".join(f"{stretch:g}" for stretch in (1, *stretches))
    return LimitError(
        f"[experiment] stretch = {experiment.stretch:g}, and these sequences can be stretched only "
        f"by {choices}{where}; give one of those, or remove it",
        value=experiment.stretch,
        limit=(1, *stretches),
    )
