from itertools import product

import numpy as np
import pytest
import qutip
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply
from scipy.stats import unitary_group

from analog_vec.analysis.other_bases import basis_mean, qudit_occupancy, qudit_otoc, qudit_size
from analog_vec.errors import AnalogVecError
from analog_vec.operators.bases import product_basis
from analog_vec.operators.exact import exact_occupancy
from analog_vec.operators.pauli import PauliSum
from analog_vec.operators.qudits import (
    bell_transform,
    qudit_evolution,
    qudit_super_hamiltonian,
    weyl_basis,
    weyl_operator,
)
from analog_vec.operators.vectorization import vectorize

SHOTS = 10**12
UNITS = np.eye(4).reshape(4, 2, 2)


@pytest.mark.parametrize("d", [2, 3, 5])
def test_weyl_operators_and_the_bell_transform(d):
    shift, clock = weyl_operator([(0, 1)], d), weyl_operator([(1, 0)], d)
    assert shift[:, 0] == pytest.approx(np.eye(d)[1])
    assert clock @ shift == pytest.approx(np.exp(2j * np.pi / d) * shift @ clock)
    power = np.linalg.matrix_power
    for z, x in product(range(d), repeat=2):
        assert power(weyl_operator([(z, x)], d), d) == pytest.approx(np.eye(d))
        state = bell_transform(d) @ (power(clock, z) @ power(shift, x)).ravel() / np.sqrt(d)
        assert state == pytest.approx(np.eye(d * d)[z * d + -x % d])


@pytest.mark.parametrize("d", [3, 5])
def test_qudit_estimates_match_their_trace_formulas(d):
    hamiltonian = qutip.rand_herm([d, d], density=1, seed=d)
    operator = weyl_operator([(1, 2), (0, 0)], d)
    unitary = expm(-0.4j * hamiltonian.full())
    exact = unitary.conj().T @ operator @ unitary
    (evolved,) = qudit_evolution(hamiltonian, 3 * operator, [0.4], d)
    assert evolved == pytest.approx(exact)
    generator = qudit_super_hamiltonian(hamiltonian, d)
    assert expm_multiply(-0.4j * generator, operator.ravel()) == pytest.approx(exact.ravel())

    shots = weyl_basis(2, d).sample([operator, evolved], SHOTS, seed=1)
    for powers in ([(1, 0), (0, 0)], [(0, 1), (2, 1)]):
        probe = weyl_operator(powers, d)
        otoc = np.vdot(exact, probe.conj().T @ exact @ probe) / d**2
        assert abs(otoc.imag) > 1e-4
        assert qudit_otoc(shots, powers).value[1] == pytest.approx([otoc.real, otoc.imag], abs=1e-5)
    traced = [np.trace(exact.reshape([d] * 4), 0, site, site + 2) for site in (0, 1)]
    occupancy = [1 - np.linalg.norm(rest) ** 2 / d**3 for rest in traced]
    assert qudit_occupancy(shots).value == pytest.approx(np.array([[1, 0], occupancy]), abs=1e-5)
    assert qudit_size(shots).value == pytest.approx([1, sum(occupancy)], abs=1e-5)


def test_two_levels_give_the_ordinary_results_with_binomial_errors():
    hamiltonian = PauliSum.parse(["X0", "0.3 Y1", "Z0 Z1"], 2)
    operator = PauliSum.parse("Y0", 2)
    assert weyl_operator([(1, 1), (0, 0)], 2) == pytest.approx(operator.to_matrix())
    (evolved,) = qudit_evolution(hamiltonian, operator, [0.7], 2)
    by_copy = weyl_basis(2, 2).amplitudes(evolved).reshape([2] * 4).transpose(0, 2, 1, 3)
    assert by_copy.ravel() == pytest.approx(vectorize(evolved, "pauli"))
    found = qudit_occupancy(weyl_basis(2, 2).sample([evolved], 10**4, seed=0))[0, 1]
    exact = exact_occupancy(hamiltonian, operator, [0.7])[0, 1]
    assert found.stderr == pytest.approx(np.sqrt(exact * (1 - exact) / 10**4), rel=0.05)
    assert found.value == pytest.approx(exact, abs=4 * found.stderr)


def test_a_basis_over_groups_in_any_order():
    pair = 3 * unitary_group.rvs(16, random_state=0).reshape(16, 4, 4)
    basis = product_basis([((2, 0), pair), ((1,), UNITS)])
    operator = qutip.rand_herm([2, 2, 2], density=1, seed=0)
    expected = np.empty((16, 4), dtype=complex)
    for a, b in product(range(16), range(4)):
        element = qutip.Qobj(np.kron(pair[a], UNITS[b]), dims=[[2] * 3] * 2).permute([1, 2, 0])
        expected[a, b] = (element.dag() * operator).tr() / 3 / operator.norm("fro")
    assert basis.amplitudes(operator) == pytest.approx(expected)
    mean = basis_mean(basis.sample([operator], SHOTS, seed=0), lambda found: found[:, 1] == 2)
    assert mean.value == pytest.approx([(abs(expected[:, 2]) ** 2).sum()], abs=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: weyl_basis(2, 4), "4 is not a prime"),
        (lambda: weyl_operator([(0, 1)], 1), "1 is not a prime"),
        (lambda: weyl_operator([(0, 1)] * 40, 3), "the limit is 4096"),
        (lambda: weyl_operator([(0, 0.5)], 3), "whole powers"),
        (lambda: qudit_evolution(np.eye(3, k=1), np.eye(3), [1], 3), "not Hermitian"),
        (lambda: qudit_evolution(np.eye(4), np.eye(4), [1], 3), r"3\^n"),
        (lambda: product_basis([((1,), UNITS)]), "exactly one"),
        (lambda: product_basis([((0,), UNITS[:3])]), "give 4 of shape"),
        (lambda: product_basis([((0,), [*UNITS[:3], np.eye(2)])]), "0 and 3 .* overlap"),
        (lambda: weyl_basis(1, 2).sample([np.eye(4)], 5), "on 2 sites and the basis on 1"),
        (lambda: qudit_size(product_basis([((0,), UNITS)]).sample([np.eye(2)], 5)), "not in the"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(AnalogVecError, match=message):
        call()
