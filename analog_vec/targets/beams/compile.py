"""Compile a plan for a device that can give every class of atoms its own beam."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from analog_vec.devices.device import Device, check_duration, check_register
from analog_vec.errors import AnalogVecError, LimitError
from analog_vec.experiment.experiment import Experiment
from analog_vec.fitting.patches import STRONG, Patch, distinct_patches, unit_couplings
from analog_vec.fitting.surroundings import settings_of
from analog_vec.programs.blocks import Block, Plan, Program, transposed
from analog_vec.programs.evolution import strengths, strongest
from analog_vec.progress import Progress
from analog_vec.targets.beams.classes import alternating_senses, block_classes
from analog_vec.targets.beams.fit import fit_beams
from analog_vec.targets.beams.limits import beam_limits, beams_of, check_beam_count
from analog_vec.targets.beams.problem import QUIET_DECAY_RATE, BeamLimits, BeamProblem, Disturbance
from analog_vec.targets.beams.refocusing import ising_step
from analog_vec.targets.beams.schedule import BeamSchedule, SteadyPhaseSchedule
from analog_vec.targets.schedule import Scheduled
from register_layouts import Register
from register_layouts.lattices import TILINGS
from register_layouts.registers import evened

BOND_PER_DRIVE = 1 / 22
"""A bond's V over the largest Ω. Refocusing must be much faster than what it cancels."""
RUNG_PER_DRIVE = 1 / 13
SQUARE_SLOWDOWN = 0.75
"""On the bonds of a square lattice without noise, whose diagonals take many pulses to cancel."""
NEAR_WEIGHT, FAR_WEIGHT = 0.2, 2.0
"""In a plane, of a pair of neighbours and of any other pair. Triples count the first many times."""
MOST_SITES_APART = 12
"""A plane of so few sites ends with a class for each atom, since equal ones cannot be decoupled."""
NOISY_SPEEDUPS = (1.0, 1.5, 2.2)
"""Under noise, stronger couplings trade a worse fit for a shorter sequence. Each is tried."""
MITIGATED_DECAY = 0.25
"""Of its weight in a fit. Mitigation removes decay, while the pulses' errors add up in step."""
FIELD_SPREAD = 0.004
"""Mean fields within this fraction of the largest count as one, so that the bulk shares beams."""
MOST_CLASSES = 130
"""A fit takes longer in proportion to its classes."""


@dataclass(frozen=True, eq=False)
class _FittedBlock:
    controls: np.ndarray
    """Atom × segment × (Ω, δ), with the mean field included. Any guards count as segments."""
    error: float


def compile_beams(
    experiment: Experiment, plan: Plan, progress: Progress
) -> tuple[Register, tuple[Scheduled, ...]]:
    """Choose the scale, fit each distinct block once, and join the blocks into schedules."""
    device = experiment.device
    limits = beam_limits(device)
    registers = _registers(experiment, plan, limits)
    blocks = plan.blocks
    _check_classes(blocks, registers[0], device)
    tried: list[tuple[Register, dict[Block, _FittedBlock]]] = []

    def report_share(fits: int, share: float) -> None:
        progress("fit blocks", int(100 * (fits + share) / (len(registers) * len(blocks))), 100)

    for register in registers:
        couplings = _couplings(experiment, register)
        fitted: dict[Block, _FittedBlock] = {}
        for block in blocks:
            report = partial(report_share, len(tried) * len(blocks) + len(fitted))
            report(0)
            fitted[block] = _fit(block, register, couplings, limits, experiment, report)
        tried.append((register, fitted))
    progress("fit blocks", 100, 100)

    def total_error(fitted: dict[Block, _FittedBlock]) -> float:
        return sum(fitted[block].error for program in plan.programs for block in program.blocks)

    register, fitted = min(tried, key=lambda trial: total_error(trial[1]))
    programs = tuple(_join(p, fitted, len(register.names), limits, device) for p in plan.programs)
    for compiled in programs:
        if (index := compiled.program.time_index) is not None:
            # A modulator plays on for a second rise time.
            played_ns = compiled.edges_ns[-1] + compiled.edges_ns[0]
            check_duration(device, played_ns, experiment.times[index])
    return register, programs


def least_duration_ns(experiment: Experiment, plan: Plan) -> float:
    """A lower bound on the longest sequence. It takes no fit, and refuses what cannot be done."""
    limits = beam_limits(experiment.device)
    couplings = _registers(experiment, plan, limits)[0].couplings(experiment.device.c6)
    return _least_duration_ns(experiment, plan, couplings, limits)


def _check_classes(blocks: list[Block], register: Register, device: Device) -> None:
    couplings = register.couplings(device.c6)
    for block in (block for block in blocks if len(block.atoms) > MOST_CLASSES):
        if (classes := 1 + max(block_classes(block, register, couplings))) > MOST_CLASSES:
            raise LimitError(
                f"the block {block.name!r} needs {classes} different waveforms, and the limit is "
                f"{MOST_CLASSES}; let fields and couplings repeat along the lattice, or leave out "
                "far sites with `light_cone`",
                value=classes,
                limit=MOST_CLASSES,
            )


def _couplings(experiment: Experiment, register: Register) -> np.ndarray:
    couplings = register.couplings(experiment.device.c6)
    is_ring = experiment.model.lattice.pattern == "ring"
    return evened(couplings, 0.004, 1e-4) if is_ring else couplings


def _mean_fields(block: Block, classes: list[int], couplings: np.ndarray) -> np.ndarray:
    """For each of the block's atoms, in rad/µs."""
    active = list(block.atoms)
    return pooled_fields(couplings[np.ix_(active, active)].sum(1) / 2, np.array(classes)[active])


def _check_beams(experiment: Experiment, plan: Plan, register: Register) -> None:
    """Atoms share a beam if they have one class and one mean field in every block."""
    if math.isinf(beams_of(experiment.device).most):
        return
    couplings, roles = _couplings(experiment, register), {}
    for block in plan.blocks:
        fitted = transposed(block, block.name) if block.free_phases == "outputs" else block
        classes = block_classes(fitted, register, couplings)
        fields = zip(block.atoms, _mean_fields(block, classes, couplings), strict=True)
        roles[block] = {atom: (classes[atom], field) for atom, field in fields}

    def labels(program: Program) -> list[Hashable]:
        own = [roles[block] for block in dict.fromkeys(program.blocks)]
        return [tuple(role.get(atom) for role in own) for atom in set().union(*own)]

    way_out = "use fewer sites, or a protocol with fewer copies of the lattice, or add channels"
    check_beam_count(experiment.device, map(labels, plan.programs), way_out)


def _registers(experiment: Experiment, plan: Plan, limits: BeamLimits) -> list[Register]:
    """The candidate registers that the device can hold. If there is none, the last refusal."""
    device, hamiltonian = experiment.device, experiment.model.hamiltonian
    bond, rung = BOND_PER_DRIVE * limits.amplitude, RUNG_PER_DRIVE * limits.amplitude
    # Where the fields set the pace, weaker bonds do the job and need less cancelling.
    if field := strongest(hamiltonian, 1):
        bond = min(bond, max(limits.amplitude * strongest(hamiltonian, 2) / field, bond / 8))
    decays = experiment.noise is not None and any(vars(experiment.noise.summary).values())
    if experiment.model.lattice.pattern == "square" and not decays:
        bond = min(bond, SQUARE_SLOWDOWN * BOND_PER_DRIVE * limits.amplitude)
    registers: list[Register] = []
    refusal: AnalogVecError = LimitError()
    for speedup in NOISY_SPEEDUPS:
        if registers and not decays:
            break
        register = plan.layout.placed(*(device.distance_um(speedup * v) for v in (bond, rung)))
        try:
            check_register(device, register)
            _least_duration_ns(experiment, plan, register.couplings(device.c6), limits)
            _check_beams(experiment, plan, register)
            registers.append(register)
        except AnalogVecError as error:
            refusal = error
    if not registers:
        raise refusal
    return registers


def _least_duration_ns(
    experiment: Experiment, plan: Plan, couplings: np.ndarray, limits: BeamLimits
) -> float:
    guards_us = 2 * limits.guard_ns / 1000
    shortest = {block: _shortest_us(block, couplings, limits) + guards_us for block in plan.blocks}
    device = experiment.device
    for block, least_us in shortest.items():
        if block.fresh.issuperset(block.atoms) and 1000 * least_us > device.longest_ns:
            raise LimitError(
                f"the block {block.name!r} needs {least_us:.4g} µs at any time, and the limit on "
                f"{device.name} is {device.longest_ns / 1000:g} µs; it entangles sites that lie "
                "far apart, so join them by `bonds` or bring their `positions` closer",
                value=least_us,
                limit=device.longest_ns / 1000,
            )
    durations = {p: 1000 * sum(shortest[block] for block in p.blocks) for p in plan.programs}
    longest = max(durations, key=durations.__getitem__)
    check_duration(device, durations[longest], experiment.times[longest.time_index or 0])
    return durations[longest]


def _shortest_us(block: Block, couplings: np.ndarray, limits: BeamLimits) -> float:
    """The time in which the couplings collect their angles, and a π pulse to refocus."""
    times = [0.0]
    for gate in block.gates:
        if gate.zz_angle:
            times.append(4 * gate.zz_angle / couplings[np.ix_(gate.atoms, gate.atoms)].max())
    for atoms, angle in (strengths(block.generator) if block.generator else {}).items():
        rate = couplings[atoms] / 4 if len(atoms) == 2 else limits.amplitude / 3
        times.append(angle / rate)
    return round(max(times) + math.pi / limits.amplitude, 6)


def _fit(
    block: Block,
    register: Register,
    couplings: np.ndarray,
    limits: BeamLimits,
    experiment: Experiment,
    report: Callable[[float], None],
) -> _FittedBlock:
    if block.free_phases == "outputs":
        # With phases 0 and π the Hamiltonian is real, so pulses played backwards give Uᵀ.
        mirror = _fit(
            transposed(block, block.name), register, couplings, limits, experiment, report
        )
        return replace(mirror, controls=mirror.controls[:, ::-1])
    active, lattice = list(block.atoms), experiment.model.lattice
    is_plane = lattice.pattern in TILINGS

    def problem_of(classes: list[int]) -> BeamProblem:
        lone = distinct_patches(block, classes, couplings, (1,))
        patches = (*lone, *distinct_patches(block, classes, couplings, (2, 3)))
        return BeamProblem(
            patches=patches,
            classes=tuple(tuple(classes[atom] for atom in patch.atoms) for patch in patches),
            lone_gates=len(lone),
            free_phases=block.free_phases == "inputs",
            shortest_us=_shortest_us(block, couplings, limits),
            limits=limits,
            disturbance=_disturbance(experiment, couplings[np.ix_(active, active)]),
            effort=experiment.effort,
            ising=ising_step(block.generator, classes, couplings),
            weights=_plane_weights(block, patches, couplings) if is_plane else (),
        )

    classes = block_classes(block, register, couplings)
    fit = fit_beams(problem_of(classes), report)
    if is_plane and 1 + max(classes) < len(active) and _affords_own_beams(experiment):
        shared = np.array(classes)[active]
        senses = alternating_senses(shared, couplings[np.ix_(active, active)])
        classes = [active.index(atom) if atom in active else -1 for atom in range(len(couplings))]
        finer = replace(problem_of(classes), start=fit.controls[shared], senses=senses)
        fit = fit_beams(replace(finer, settings=settings_of(block, finer.patches)), report)
    guards = int(limits.guard_ns > 0)
    own = np.pad(fit.controls[np.array(classes)[active]], ((0, 0), (guards, guards), (0, 0)))
    controls = np.zeros((len(couplings), *own.shape[1:]))
    controls[active] = own
    controls[active, :, 1] += _mean_fields(block, classes, couplings)[:, None]
    return _FittedBlock(controls, fit.error)


def _affords_own_beams(experiment: Experiment) -> bool:
    """Under noise, or in a draft, the couplings between equal classes are not what matters."""
    is_careful = experiment.noise is None and experiment.effort >= 1
    is_small = experiment.model.lattice.sites <= MOST_SITES_APART
    return is_careful and is_small and experiment.device.specs.reusable_channels


def _plane_weights(
    block: Block, patches: tuple[Patch, ...], couplings: np.ndarray
) -> tuple[float, ...]:
    strength = unit_couplings([gate.atoms for gate in block.gates], couplings)
    gate_of = {atom: k for k, gate in enumerate(block.gates) for atom in gate.atoms}

    def of_pair(patch: Patch) -> float:
        is_near = strength[gate_of[patch.atoms[0]], gate_of[patch.atoms[-1]]] > STRONG
        return NEAR_WEIGHT if is_near else FAR_WEIGHT

    return tuple(of_pair(patch) if patch.gates == 2 else 1.0 for patch in patches)


def pooled_fields(fields: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Nearly equal fields of one class become their median, from the largest down."""
    pooled, left = fields.copy(), np.ones(len(fields), dtype=bool)
    while left.any():
        top = np.flatnonzero(left)[fields[left].argmax()]
        near = fields >= fields[top] - FIELD_SPREAD * fields.max()
        group = left & near & (classes == classes[top])
        pooled[group], left[group] = np.median(fields[group]), False
    return pooled


def _disturbance(experiment: Experiment, couplings: np.ndarray) -> Disturbance:
    if experiment.noise is None:
        return Disturbance(QUIET_DECAY_RATE)
    noise = experiment.noise.summary
    # A misplaced atom changes V by 6√2 σ/r, and with it the mean field V/2 on its neighbours.
    strongest_coupling = couplings.max()
    relative = (
        6
        * math.sqrt(2)
        * noise.position_sigma
        / experiment.device.distance_um(strongest_coupling or 1)
    )
    detuning = math.hypot(noise.detuning_sigma, relative * strongest_coupling / math.sqrt(2))
    decay_rate = noise.decay_rate * (MITIGATED_DECAY if experiment.mitigate else 1)
    return Disturbance(max(decay_rate, QUIET_DECAY_RATE), noise.amplitude_sigma, round(detuning, 4))


def _join(
    program: Program,
    fitted: dict[Block, _FittedBlock],
    atoms: int,
    limits: BeamLimits,
    device: Device,
) -> Scheduled:
    """Atoms with equal waveforms share a beam, and no atom is ever lit by two."""
    parts = [fitted[block].controls for block in program.blocks]
    idle = np.zeros((atoms, 3 if limits.guard_ns else 1, 2))
    # Cutting towards zero keeps a value that sits on a limit inside it.
    controls = np.trunc(np.concatenate(parts or [idle], axis=1) * 1e5) / 1e5
    beams: dict[bytes, list[int]] = {}
    for atom, waveform in enumerate(controls + 0.0):
        if waveform.any() or (not parts and (not atom or beams_of(device).is_ideal)):
            beams.setdefault(waveform.tobytes(), []).append(atom)
    targets = tuple(map(tuple, beams.values()))
    schedule = BeamSchedule(limits.segment_ns, targets, controls[[t[0] for t in targets]])
    lengths = [part.shape[1] * limits.segment_ns for part in parts]
    if limits.least_amplitude is not None:
        blocks = tuple(part.shape[1] for part in parts or [idle])
        schedule = SteadyPhaseSchedule(**vars(schedule), blocks=blocks, guard_ns=limits.guard_ns)
        lengths = [sum(block) for block in schedule.lengths_ns[: len(parts)]]
    edges = np.cumsum([beams_of(device).channel.rise_time, *lengths])
    return Scheduled(program, schedule, tuple(edges.tolist()))
