"""O(t) as its largest Pauli strings, by monoprop. It serves any lattice."""

import os
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import networkx as nx
import numpy as np

from analog_vec.experiment.experiment import Experiment
from analog_vec.operators.pauli import PauliString, PauliSum
from analog_vec.theory.classical.evolving import Row, evolved_rows, splitting

SMALLEST = 1e-4
"""The coefficient below which no new string is made, at an effort of 1."""
MOST_STRINGS = 600_000
"""Summed over the steps."""
MOST_GATES = 2_000_000
MOST_SITES = 1024
"""That monoprop takes."""


def pauli_rows(
    asked: Experiment, times: Iterable[float], effort: float, is_rough: bool
) -> Iterator[Row]:
    sites = list(range(asked.operator.sites))
    if len(sites) > MOST_SITES:
        # The rough run has fewer, so that the error shows when O reaches the edge.
        graph = asked.model.lattice.graph()
        nearest = [k for layer in nx.bfs_layers(graph, list(asked.operator.support)) for k in layer]
        sites = sorted(nearest[: MOST_SITES // (1 + is_rough)])
    return evolved_rows(asked, times, partial(_Strings, sites, effort, is_rough))


class _Strings:
    def __init__(self, sites: list[int], effort: float, is_rough: bool, start: PauliSum) -> None:
        # Its threads gain little at this size, and announce themselves on standard error.
        os.environ.setdefault("monoprop_PARTITIONS", "off")
        import monoprop

        self._library: Any = monoprop
        self._sites, self._width = sites, start.sites
        self._effort, self._is_rough, self.spent = effort, is_rough, 0.0
        # A cached method would be a cycle, and monoprop complains of what is alive at the exit.
        self._groups: dict[PauliSum, list[list[object]]] = {}
        self._propagator = self._library.PauliPropagator(
            self._operator(start.restrict(sites).terms.items()),
            [],
            cutoff=len(sites),
            lower_atol=SMALLEST / effort**0.7 * (4 if is_rough else 1),
        )

    def step(self, hamiltonian: PauliSum, time: float) -> None:
        if hamiltonian not in self._groups:
            self._groups[hamiltonian] = self._commuting_gates(hamiltonian)
        groups = self._groups[hamiltonian]
        turns = splitting(len(groups), hamiltonian, time, self._is_rough)
        gates = [gate for group, _ in turns for gate in groups[group]]
        # Its gates are exp(+iθP).
        angles = [-length for group, length in turns for _ in groups[group]]
        self._propagator.propagate(self._library.Circuit(gates, len(self._sites), angles))
        work = self._propagator.size() / MOST_STRINGS + (len(gates) + 100) / MOST_GATES
        self.spent += work / self._effort

    def read(self) -> tuple[np.ndarray, np.ndarray]:
        # The public `evolved_operator` makes an object of each string, which takes seven times as
        # long as all the rest. The engine gives sorted slots: 2k for X on site k, 2k + 1 for Y,
        # and both for Z.
        terms = self._propagator._simulator.evolved_operator([], 0.0)
        values = np.real(list(terms.values()))
        slots = np.fromiter(chain.from_iterable(terms), int)
        owners = np.repeat(np.arange(len(terms)), list(map(len, terms)))
        starts = np.flatnonzero(np.diff(owners * len(self._sites) + slots // 2, prepend=-1))
        letters = np.add.reduceat(1 + slots % 2, starts)
        cells = letters * self._width + np.array(self._sites)[slots[starts] // 2]
        lengths = np.bincount(owners[starts], minlength=len(terms))

        def by_letter(worth: np.ndarray) -> np.ndarray:
            return np.bincount(cells, np.repeat(worth, lengths), 4 * self._width).reshape(4, -1)

        weights = by_letter(values**2 / (values @ values))
        weights[0] = 1 - weights.sum(axis=0)
        return weights, by_letter(values * (lengths == 1))

    def _operator(self, terms: Iterable[tuple[PauliString, complex]]) -> object:
        paulis = {
            self._library.Pauli("".join(a for _, a in string), [k for k, _ in string]): c.real
            for string, c in terms
        }
        return self._library.PauliOperator(paulis, len(self._sites))

    def _commuting_gates(self, hamiltonian: PauliSum) -> list[list[object]]:
        """Terms of one letter commute, and any other stands alone."""
        groups: dict[object, list[object]] = {}
        for string, c in hamiltonian.restrict(self._sites).terms.items():
            if letters := frozenset(letter for _, letter in string):
                gate = self._library.ExpGate(self._operator([(string, c)]), atol=0)
                groups.setdefault(letters if len(letters) == 1 else string, []).append(gate)
        return list(groups.values())
