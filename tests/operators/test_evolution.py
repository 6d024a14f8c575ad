import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.special import jv

from analog_vec.errors import AnalogVecError
from analog_vec.operators.exact import exact_evolution, exact_occupancy
from analog_vec.operators.pauli import PauliSum
from analog_vec.operators.super_hamiltonian import super_hamiltonian
from analog_vec.operators.vectorization import pauli_amplitudes, unvectorize, vectorize


def random_sum(rng, sites, real=False):
    strings = [
        tuple((k, a) for k, a in enumerate(word) if a != "I")
        for word in itertools.product("IXYZ", repeat=sites)
        if not (real and word.count("Y") % 2)
    ]
    weights = rng.normal(size=len(strings))
    return PauliSum(sites, dict(zip(strings, weights / np.linalg.norm(weights), strict=True)))


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 999), st.integers(1, 3), st.booleans(), st.floats(-3, 3))
def test_both_generators_and_the_reference_give_the_heisenberg_operator(seed, sites, real, time):
    rng = np.random.default_rng(seed)
    hamiltonian, operator = random_sum(rng, sites, real), random_sum(rng, sites)
    u = expm(-1j * time * hamiltonian.to_matrix())
    truth = u.conj().T @ operator.to_matrix() @ u
    for basis in ("computational", "pauli"):
        generator = super_hamiltonian(hamiltonian, basis).to_matrix()
        state = expm(-1j * time * generator) @ vectorize(operator, basis)
        np.testing.assert_allclose(unvectorize(state, basis), truth, atol=1e-10)
    first, second = exact_evolution(hamiltonian, 3 * operator, [time, 0])
    np.testing.assert_allclose(first, truth, atol=1e-10)
    np.testing.assert_allclose(second, operator.to_matrix(), atol=1e-10)


def test_ising_generator_in_the_pauli_basis_at_a_thousand_sites():
    n, hx, hz, coupling = 1000, 1.0, 0.5, 0.7
    terms, truth = [], []
    for i in range(n):
        terms += [f"{hx} X{i}", f"{hz} Z{i}"]
        truth += [f"{hx} X{n + i}", f"{-hx} Z{i} X{n + i}", f"{-hz} X{i}", f"{hz} X{i} Z{n + i}"]
    for i in range(n - 1):
        terms += [f"{-coupling} Z{i} Z{i + 1}"]
        truth += [f"{coupling} X{i} X{i + 1}", f"{-coupling} X{i} X{i + 1} Z{n + i} Z{n + i + 1}"]
    hamiltonian = PauliSum.parse(terms, n)
    assert super_hamiltonian(hamiltonian, "pauli") == PauliSum.parse(truth, 2 * n)
    assert super_hamiltonian(hamiltonian, "pauli").locality == 4
    assert super_hamiltonian(hamiltonian).locality == 2


@pytest.mark.parametrize(
    ("term", "index", "phase"),
    [("I", 0b0000, 1), ("X0", 0b0010, 1), ("Z0", 0b1000, 1), ("Y1", 0b0101, -1j)],
)
def test_pauli_strings_are_basis_states(term, index, phase):
    state = vectorize(PauliSum.parse(term, 2), "pauli")
    np.testing.assert_allclose(state, phase * np.eye(16)[index], atol=1e-12)


def test_pauli_amplitudes_are_the_coefficients():
    truth = np.zeros((4, 4, 4))
    truth[2, 0, 3], truth[0, 1, 0] = 0.3, -2
    operator = PauliSum.parse(["0.3 Y0 Z2", "-2 X1"], 3)
    np.testing.assert_allclose(pauli_amplitudes(operator), truth, atol=1e-12)


def test_occupancy_of_an_edge_majorana_follows_bessel_functions():
    # In the critical chain Z0 hops along the Majorana modes; mode m reaches site m // 2.
    n, times = 8, [0.0, 0.4, -0.9]
    terms = [f"X{i}" for i in range(n)] + [f"-1 Z{i} Z{i + 1}" for i in range(n - 1)]
    occupancy = exact_occupancy(PauliSum.parse(terms, n), PauliSum.parse("Z0", n), times)
    order = np.arange(2 * n)
    for time, row in zip(times, occupancy, strict=True):
        modes = (jv(order, 4 * time) + jv(order + 2, 4 * time)) ** 2
        np.testing.assert_allclose(row, [modes[2 * k :].sum() for k in range(n)], atol=1e-9)


def test_refusals_come_before_any_work():
    z = PauliSum.parse("Z0", 2)
    for call, cause in [
        (lambda: exact_evolution(*[PauliSum.parse("Z0", 13)] * 2, [1]), "13 sites .* limit is 12"),
        (lambda: exact_evolution(z, z - z, [1]), "zero"),
        (lambda: exact_evolution(z, z, [np.nan]), "finite"),
        (lambda: super_hamiltonian(1j * z), "not Hermitian"),
        (lambda: super_hamiltonian(z, "bell"), "unknown basis"),
        (lambda: vectorize(np.eye(3)), "shape"),
        (lambda: unvectorize(np.ones(8)), "8 entries"),
    ]:
        with pytest.raises(AnalogVecError, match=cause):
            call()
