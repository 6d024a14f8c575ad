from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analog_vec.errors import AnalogVecError
from analog_vec.operators.pauli import PauliSum
from analog_vec.operators.superoperator import Superoperator, walsh_hadamard
from tests.protocols import traces

STRING = st.tuples(*[st.sampled_from("IXYZ")] * 2).map(lambda s: f"{s[0]}0 {s[1]}1")
TERMS = st.lists(
    st.builds("{} {}|{}".format, st.integers(-3, 3), STRING, STRING), min_size=1, max_size=8
)
QUICK = settings(max_examples=25, derandomize=True, deadline=None)
OPERATOR = np.random.default_rng(0).normal(size=(4, 4, 2)) @ [1, 1j]


@QUICK
@given(TERMS)
def test_matrices_and_moments(terms):
    parsed, apply = Superoperator.parse(terms, 2), traces.superoperator(terms, 2)
    assert Superoperator.parse(parsed.to_strings(), 2) == parsed
    assert parsed.transfer_matrix() @ OPERATOR.ravel() == pytest.approx(apply(OPERATOR).ravel())
    entries = [[np.trace(p @ apply(q)) / 4 for q in traces.strings(2)] for p in traces.strings(2)]
    assert parsed.transfer_matrix("pauli") == pytest.approx(np.array(entries))
    norm = traces.trace(OPERATOR.conj().T, OPERATOR)
    for order in (1, 2, 3):
        truth = traces.moment(terms, OPERATOR, order) / norm
        assert (parsed**order).expectation(OPERATOR) == pytest.approx(truth)


@QUICK
@given(TERMS, st.sampled_from(["fully", "by_copy", "by_rung", "by_atom", "never"]))
def test_groups_commute_and_have_their_eigenbasis(terms, commuting):
    parsed = Superoperator.parse(terms, 2)
    groups = parsed.groups(commuting)
    constant = PauliSum(4, {(): parsed.doubled.terms.get((), 0)})
    assert sum((group.observable for group in groups), constant) == parsed.doubled
    for group in groups:
        clifford = group.eigenbasis().to_unitary_matrix(endian="big")
        members = [PauliSum(4, {string: 1}) for string in group.observable.terms]
        for member in members:
            turned = clifford @ member.to_matrix() @ clifford.conj().T
            assert abs(turned) == pytest.approx(np.eye(16), abs=1e-5)
        ranks = np.linalg.matrix_rank(clifford.reshape(16, 4, 4), tol=1e-3)
        assert ((ranks > 1) == group.entangles).all()
        lefts = [PauliSum(4, {tuple(f for f in s if f[0] < 2): 1}) for s in group.observable.terms]
        assert group.entangles == any(a * b != b * a for a, b in combinations(lefts, 2))
        assert not group.entangles or commuting in ("fully", "by_rung")


def test_each_rule_groups_what_it_may():
    def counts(terms):
        rules = "fully", "by_copy", "by_rung", "by_atom"
        return [len(Superoperator.parse(terms, 2).groups(rule)) for rule in rules]

    assert counts(["X0|Y0", "Y0|X0", "Z0|Z0"]) == [1, 3, 1, 3]
    assert counts(["X0 X1|I", "Z0 Z1|I"]) == [1, 1, 2, 2]
    assert counts(["X0|X1", "Z0|Z1"]) == [1, 2, 2, 2]
    assert counts(["X0|I", "Z0|I"]) == [2, 2, 2, 2]


def test_the_two_forms_of_a_diagonal_superoperator():
    sizes = (np.indices([4] * 3) > 0).sum(0)
    assert Superoperator.size(3).eigenvalues() == pytest.approx(sizes)
    assert Superoperator.from_eigenvalues(sizes) == Superoperator.size(3)
    values = np.random.default_rng(1).normal(size=(4, 4))
    diagonal = Superoperator.from_eigenvalues(values)
    apply = traces.superoperator(diagonal.to_strings(), 2)
    for string, value in zip(traces.strings(2), values.ravel(), strict=True):
        assert apply(string) == pytest.approx(value * string)
    assert diagonal.eigenvalues() == pytest.approx(values)


def test_the_pauli_distribution_transforms_into_all_diagonal_otocs():
    o = traces.evolved(traces.random_model(2, 3), "Z0", 0.8)
    otocs = [traces.trace(o, p, o, p) for p in traces.strings(2)]
    assert walsh_hadamard(traces.amplitudes(o) ** 2).ravel() == pytest.approx(otocs)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Superoperator.parse("X0|Z0", 1).eigenvalues(), "transfer_matrix"),
        (lambda: Superoperator.size(7).transfer_matrix(), "limit is 6"),
        (lambda: Superoperator.size(2) ** 0, "from 1"),
        (lambda: Superoperator.size(300) ** 2, "orders up to 1"),
        (lambda: Superoperator.size(3).expectation(OPERATOR), "same number"),
        (lambda: Superoperator.size(2).groups("qubit"), "by_atom"),
        (lambda: walsh_hadamard(np.ones(16)), "length 4"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(AnalogVecError, match=message):
        call()
