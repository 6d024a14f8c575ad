"""Quantum jumps, drawn before the state is known.

Each collapse operator L proposes jumps at the constant rate ‖L†L‖, and a proposal is accepted
with probability ⟨L†L⟩/‖L†L‖. In between the state decays under Σ L†L/2. This is the usual
unravelling, thinned from a Poisson process, and needs no search for the time of a jump.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analog_vec.devices.noise import Noise


class Proposal(NamedTuple):
    moment: int
    atom: int
    operator: int
    threshold: float  # accepted if the scaled operator keeps more than this of the squared norm


@dataclass(frozen=True, eq=False)
class Jumps:
    operators: np.ndarray  # [count × 2 × 2] in the basis (g, r), each scaled to norm 1
    rates: np.ndarray  # [count], 1/µs per atom
    decay: np.ndarray  # Σ L†L, 1/µs

    @property
    def rate(self) -> float:
        return float(self.rates.sum())

    def propose(self, elapsed: np.ndarray, atoms: int, rng: np.random.Generator) -> list[Proposal]:
        """Proposals in order of time, given the µs of noise up to and including each moment."""
        count = rng.poisson(self.rate * atoms * elapsed[-1])
        if not count:
            return []
        when, where, which, thresholds = rng.random((4, count))
        columns = (
            elapsed.searchsorted(np.sort(when) * elapsed[-1], side="right"),
            (where * atoms).astype(int),
            self.rates.cumsum()[:-1].searchsorted(which * self.rate),
            thresholds,
        )
        return [Proposal(*row) for row in zip(*(c.tolist() for c in columns), strict=True)]


def jumps_of(noise: Noise) -> Jumps:
    operators = []
    for operator in noise.collapse_operators:
        if np.array_equal(operator, operator.conj().T):
            # Without its trace, a Hermitian operator has the same effect and is unitary: no
            # proposal is wasted. Dephasing becomes Z flips at a quarter of the rate.
            operator = operator - np.trace(operator) / 2 * np.eye(2)
        if operator.any():
            operators.append(operator)
    stack = np.array(operators, dtype=complex).reshape(-1, 2, 2)
    norms = np.array([np.linalg.norm(operator, 2) for operator in operators])
    decay = np.einsum("kji,kjl->il", stack.conj(), stack)
    return Jumps(stack / norms[:, None, None], norms**2, decay)
