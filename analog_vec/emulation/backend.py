"""The state-vector engine as a Pulser backend."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pulser
from pulser.backend import (
    BitStrings,
    CorrelationMatrix,
    EmulationConfig,
    EmulatorBackend,
    Fidelity,
    Observable,
    Occupation,
    Results,
    State,
    StateResult,
)

from analog_vec.devices.noise import Noise
from analog_vec.emulation import resources
from analog_vec.emulation.controls import controls_from_pulser
from analog_vec.emulation.emulate import check_tolerance
from analog_vec.emulation.jumps import jumps_of
from analog_vec.emulation.machine import Machine, generator, misread
from analog_vec.emulation.states import (
    amplitudes_of,
    bits_of,
    correlations_of,
    count_bits,
    measure,
)
from analog_vec.emulation.statevector import make_plan
from analog_vec.emulation.trajectories import Snapshot, default_trajectories, unravel
from analog_vec.errors import AnalogVecError

_OBSERVABLES = (BitStrings, Occupation, CorrelationMatrix, Fidelity, StateResult)
_ENOUGH_TRAJECTORIES = 4000


class StateVector(State):
    """`amplitudes`, up to a global phase: the first atom is the highest bit, and 1 is r."""

    def __init__(self, amplitudes: np.ndarray) -> None:
        super().__init__(eigenstates=("r", "g"))
        self.amplitudes = amplitudes

    @property
    def n_qudits(self) -> int:
        return len(self.amplitudes).bit_length() - 1

    def overlap(self, other: State, /) -> float:
        return float(abs(np.vdot(self.amplitudes, _amplitudes(other, self.n_qudits))) ** 2)

    def sample(
        self,
        *,
        num_shots: int,
        one_state: Any = None,
        p_false_pos: float = 0.0,
        p_false_neg: float = 0.0,
    ) -> Counter[str]:
        rng, chances = np.random.default_rng(), np.abs(self.amplitudes) ** 2
        drawn = rng.choice(len(chances), num_shots, p=chances / chances.sum())
        bits = bits_of(drawn, self.n_qudits) ^ (one_state == "g")
        return count_bits(misread(bits, (p_false_pos, p_false_neg), rng))

    @classmethod
    def _from_state_amplitudes(
        cls, *, eigenstates: Sequence[Any], n_qudits: int, amplitudes: Mapping[str, complex]
    ) -> tuple["StateVector", Mapping[str, complex]]:
        if set(eigenstates) != {"r", "g"}:
            raise AnalogVecError(f"a state's levels are {eigenstates}; they must be r and g")
        vector = np.zeros(2**n_qudits, dtype=complex)
        for levels, amplitude in amplitudes.items():
            vector[int(levels.replace("r", "1").replace("g", "0"), 2)] = amplitude
        return cls(vector), dict(amplitudes)


class _Config(EmulationConfig):
    _state_type = StateVector


class StateVectorBackend(EmulatorBackend):
    """Emulates any ground-Rydberg sequence on the state-vector kernel.

    Besides Pulser's options, the `EmulationConfig` may hold `tolerance` (default 1e-3) and `seed`
    (by default, fresh random numbers on each run). `n_trajectories` counts the draws of
    shot-to-shot noise, each of which gives `num_shots` bitstrings. Collapse operators are
    averaged over at least that many quantum trajectories, and over 100 to 4000 by size.
    """

    default_config = _Config(observables=[BitStrings(num_shots=1000)], tolerance=1e-3, seed=None)

    def __init__(
        self,
        sequence: pulser.Sequence,
        *,
        config: EmulationConfig | None = None,
        mimic_qpu: bool = False,
    ) -> None:
        super().__init__(sequence, config=config, mimic_qpu=mimic_qpu)
        config = self._config
        model = sequence.device.noise_model if config.prefer_device_noise_model else None
        self._noise = Noise(model or config.noise_model)
        _check_config(config, self._noise)
        self._controls = controls_from_pulser(sequence, modulation=config.with_modulation)
        self._couplings = _couplings(config, self._controls.atoms)

    def run(self) -> Results:
        config, atoms, duration = self._config, self._controls.atoms, self._controls.duration
        seed = np.random.SeedSequence(config.seed).entropy
        machine, jumps = (
            Machine(self._controls, self._noise, 0, self._couplings),
            jumps_of(self._noise),
        )
        wanted = {
            observable: _times(observable, config, duration) for observable in config.observables
        }
        times = sorted({1.0}.union(*wanted.values()))
        self._check_memory(wanted, is_random=machine.varies or jumps.rate > 0)
        initial = config.initial_state and _amplitudes(config.initial_state, atoms)
        plan = make_plan(
            machine.nominal,
            config.tolerance,
            jump_rate=jumps.rate,
            marks=np.array(times) * duration,
            from_ground=initial is None,
        )

        draws = config.n_trajectories if machine.varies else 1
        least = min(default_trajectories(atoms), _ENOUGH_TRAJECTORIES)
        least = max(config.n_trajectories, least) if jumps.rate else 1
        repeats = math.ceil(least / draws)
        rngs = [
            (generator(seed, draw), generator(seed, draw, repeat))
            for draw in range(draws)
            for repeat in range(repeats)
        ]
        values: dict[tuple[Observable, float], Any] = {}
        for snapshot in unravel(machine, jumps, plan, rngs, resources.cores(), initial):
            time, repeat = times[snapshot.mark], snapshot.trajectory % repeats
            for observable in (o for o in wanted if time in wanted[o]):
                key = observable, time
                if isinstance(observable, BitStrings):
                    shots = observable._num_shots or config.default_num_shots
                    share = shots // repeats + (repeat < shots % repeats)
                    counts = self._sample(observable, snapshot, share, rngs[snapshot.trajectory][1])
                    values.setdefault(key, Counter()).update(counts)
                elif isinstance(observable, StateResult):
                    values[key] = StateVector(amplitudes_of(*snapshot[2:], atoms))
                else:
                    mean = _expectation(observable, snapshot, atoms) / len(rngs)
                    values[key] = values.get(key, 0) + mean

        results = Results(atom_order=self._sequence.register.qubit_ids, total_duration=duration)
        for (observable, time), value in values.items():
            plain = value.tolist() if isinstance(value, np.ndarray) else value
            results._store(observable=observable, time=time, value=plain)
        return results

    def _sample(
        self, observable: BitStrings, snapshot: Snapshot, shots: int, rng: np.random.Generator
    ) -> Counter[str]:
        bits = measure(snapshot.state, self._controls.atoms, shots, rng)
        chances = self._noise.model.p_false_pos, self._noise.model.p_false_neg
        return count_bits(misread(bits ^ (observable.one_state == "g"), chances, rng))

    def _check_memory(self, wanted: dict[Observable, set[float]], is_random: bool) -> None:
        atoms = self._controls.atoms
        kept = sum(len(times) for o, times in wanted.items() if isinstance(o, StateResult))
        if kept and is_random:
            raise AnalogVecError(
                "with this noise the state is mixed, and StateResult holds only a pure one; ask "
                "for other observables, or use Pulser's QutipBackendV2"
            )
        # In double precision, and with room for the copies that observables make.
        resources.require_memory(
            resources.statevector_bytes(atoms, (3 if is_random else 1) + 1 + kept, 16),
            f"a state vector of {atoms} atoms",
            "emu-mps, the mps engine, reaches larger registers",
        )


def _check_config(config: EmulationConfig, noise: Noise) -> None:
    check_tolerance(config.tolerance)
    for observable in (*config.observables, *config.callbacks):
        if type(observable) not in _OBSERVABLES:
            raise AnalogVecError(
                f"StateVectorBackend cannot evaluate {type(observable).__name__}; choose from "
                f"{', '.join(kind.__name__ for kind in _OBSERVABLES)}"
            )
        if (level := getattr(observable, "one_state", None)) not in (None, "r", "g"):
            raise AnalogVecError(f"one_state = {level!r} is not a level; choose 'r' or 'g'")
    if "leakage" in noise.terms:
        raise AnalogVecError(
            "StateVectorBackend cannot apply leakage, since it has two levels per atom; use "
            "Pulser's QutipBackendV2, or leave out with_leakage"
        )
    if config.initial_state is not None and "state_preparation" in noise.terms:
        raise AnalogVecError(
            "state_prep_error has no meaning with an initial_state; leave out one of them"
        )
    if config.interaction_matrix is not None and "register" in noise.terms:
        raise AnalogVecError(
            "register noise cannot change a fixed interaction_matrix; leave out one of them"
        )


def _couplings(config: EmulationConfig, atoms: int) -> np.ndarray | None:
    if config.interaction_matrix is None:
        return None
    stack = config.interaction_matrix.as_array(detach=True)
    if stack.shape != (1, atoms, atoms) or not np.isfinite(stack).all():
        raise AnalogVecError(
            f"the interaction_matrix has shape {stack.shape}; give one finite matrix of "
            f"{atoms} × {atoms}"
        )
    return stack[0] * (1.0 - np.eye(atoms))


def _times(observable: Observable, config: EmulationConfig, duration: int) -> set[float]:
    """As fractions of the duration."""
    times: Any = observable.evaluation_times
    times = config.default_evaluation_times if times is None else times
    return set((np.linspace(0, 1, duration + 1) if isinstance(times, str) else times).tolist())


def _amplitudes(state: State, atoms: int) -> np.ndarray:
    """Of our own state, or of any backend's state that was made by `from_state_amplitudes`."""
    if not isinstance(state, StateVector):
        if state._amplitudes is None:
            raise AnalogVecError(
                f"this {type(state).__name__} cannot be read; make it with from_state_amplitudes"
            )
        state = StateVector.from_state_amplitudes(
            eigenstates=state.eigenstates, amplitudes=state._amplitudes
        )
    norm = np.linalg.norm(state.amplitudes)
    if state.n_qudits != atoms or not 0 < norm < np.inf:
        raise AnalogVecError(
            f"a state has {state.n_qudits} atoms and norm {norm:.3g}; give one of the register's "
            f"{atoms} atoms that can be normalised"
        )
    return state.amplitudes / norm


def _expectation(observable: Any, snapshot: Snapshot, atoms: int) -> Any:
    if isinstance(observable, Fidelity):
        return StateVector(amplitudes_of(*snapshot[2:], atoms)).overlap(observable.state)
    both = correlations_of(snapshot.state, atoms)
    if observable.one_state == "g":
        both = 1 - both.diagonal() - both.diagonal()[:, None] + both
    return both.diagonal() if isinstance(observable, Occupation) else both
