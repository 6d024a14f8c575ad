"""The cost of a block's beams, as a function of the angles Ω·dt and δ·dt in each segment."""

from collections.abc import Iterator
from concurrent.futures import Executor
from itertools import repeat
from typing import NamedTuple

import numpy as np
from scipy import sparse

from analog_vec.fitting.objective import Objective, Player, Probe, Term, Turns, gauss_grid, probe
from analog_vec.fitting.search import Cost
from analog_vec.programs.blocks import End
from analog_vec.targets.beams.modulator import blurred_grid, blurred_response
from analog_vec.targets.beams.problem import BeamProblem

COHERENT_WEIGHT = 4.0
"""How often the patches count one atom's error, and so the weight of static noise beside them."""
POWER_PENALTY = 5e-6
"""Picks the gentlest of equally good pulses."""


class Level(NamedTuple):
    """How carefully a block is played."""

    nodes: int
    """Kicks in each segment."""
    columns: tuple[int, ...]
    """The states sent through a patch of one gate, of two, and so on. Larger ones are left out."""
    only: int | None = None
    """The number of the one patch that is played, undisturbed."""


PAIRS = Level(2, (16, 4))
ROUGH = Level(2, (16, 4, 4))
WIDE = Level(2, (16, 8, 8))
FINE = Level(3, (16, 16, 8))


def response(segments: int, edges: np.ndarray) -> sparse.coo_array:
    """The area that the atoms feel in each piece, for a unit area in each segment.

    This linear map is all that the fit knows of a waveform's shape. `edges` count in segments.
    """
    starts = edges[:-1]
    places = np.arange(len(starts)), starts.astype(int)
    return sparse.coo_array((np.diff(edges), places), shape=(len(starts), segments))


class BeamCosts:
    """Parameters are ordered as class × segment × 2."""

    def __init__(self, problem: BeamProblem) -> None:
        self._problem, self._dt = problem, problem.limits.segment_ns * 1e-3
        noise = problem.disturbance
        # Each variant of a beam has a factor on its amplitude and a shift of its detuning.
        variants = [(1.0, 0.0)]
        variants += [(1 + s * noise.amplitude_sigma, 0.0) for s in (1, -1) if noise.amplitude_sigma]
        variants += [(1.0, s * noise.detuning_sigma) for s in (1, -1) if noise.detuning_sigma]
        self._variants = variants
        self._objectives: dict[tuple[int, Level], list[Objective]] = {}

    def cost(self, segments: int, level: Level, pool: Executor | None = None) -> Cost:
        """Not to be shared by threads. A `pool` plays its parts at once, to the same result."""
        if (segments, level) not in self._objectives:
            probes, timing = list(self._probes(level)), self._timing(segments, level)
            large = sum(len(p.kinds) > 4 for p in probes)
            parts = 1 if large < 8 else 2 if large < 16 else 4
            self._objectives[segments, level] = [
                Objective(probes[k::parts], *timing) for k in range(parts)
            ]
        players = [objective.player() for objective in self._objectives[segments, level]]
        each, penalty = pool.map if pool and players[1:] else map, POWER_PENALTY / segments

        def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
            slopes = np.zeros((len(players), len(x)))
            value = sum(each(Player.add, players, repeat(x), slopes))
            return value + penalty * x.dot(x), slopes.sum(0) + 2 * penalty * x

        return cost

    def unitaries(self, x: np.ndarray) -> list[np.ndarray]:
        """What the beams do on each patch, of a block that takes any input."""
        problem = self._problem
        each = zip(problem.patches, problem.classes, strict=True)
        probes = [probe(patch, own, most_columns=len(patch.inputs)) for patch, own in each]
        return Objective(probes, *self._timing(len(x) // (2 * problem.beams), FINE)).finals(x)

    def _timing(self, segments: int, level: Level) -> tuple[np.ndarray, np.ndarray, Turns]:
        if (limits := self._problem.limits).blur_ns:
            edges, cuts, kicks = blurred_grid(segments, level.nodes, limits)
            felt = blurred_response(segments, edges, limits)
        else:
            edges, cuts, kicks = gauss_grid(segments, level.nodes)
            felt = response(segments, edges)
        return cuts, kicks * self._dt, self._turns(felt, edges)

    def _turns(self, felt: sparse.coo_array, edges: np.ndarray) -> Turns:
        beams = self._problem.beams
        one_beam = sparse.vstack([sparse.kron(felt, [unit], "coo") for unit in np.eye(2) / 2])
        kinds = [(beam, *variant) for variant in self._variants for beam in range(beams)]
        static, terms = np.zeros((len(kinds), len(edges) - 1, 3)), list[Term]()
        for kind, (beam, factor, shift) in enumerate(kinds):
            static[kind, :, 2] = shift * self._dt * np.diff(edges) / 2
            terms += [Term(kind, 0, 2 * beam, factor), Term(kind, 2, 2 * beam + 1)]
        return Turns(static, sparse.kron(sparse.eye_array(beams), one_beam, "coo"), terms)

    def _probes(self, level: Level) -> Iterator[Probe]:
        problem = self._problem
        free: End = "inputs" if problem.free_phases else "none"
        for k, (patch, classes) in enumerate(zip(problem.patches, problem.classes, strict=True)):
            if patch.gates > len(level.columns) or level.only not in (None, k):
                continue
            columns = level.columns[patch.gates - 1]
            yield probe(
                patch,
                classes,
                free,
                problem.weights[k] if problem.weights else 1.0,
                columns,
                seed=k,
            )
            if k < problem.lone_gates and level.only is None:
                for atom in range(len(classes)):
                    for variant in range(1, len(self._variants)):
                        kinds = list(classes)
                        kinds[atom] += variant * problem.beams
                        yield probe(patch, kinds, free, COHERENT_WEIGHT / 2, columns)
