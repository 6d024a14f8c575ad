import pickle
from functools import reduce

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st

from analog_vec.errors import AnalogVecError
from analog_vec.operators.pauli import PauliSum

PAULI = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)
words = st.text("IXYZ", min_size=3, max_size=3)
tables = st.dictionaries(words, st.complex_numbers(max_magnitude=10), max_size=5)


def symbolic(table):
    return PauliSum(
        3, {tuple((k, a) for k, a in enumerate(w) if a != "I"): c for w, c in table.items()}
    )


def dense(table):
    terms = (c * reduce(np.kron, [PAULI[a] for a in word]) for word, c in table.items())
    return sum(terms, np.zeros((8, 8)))


@quick
@given(tables, tables)
def test_algebra_matches_dense_matrices(first, second):
    a, b = symbolic(first), symbolic(second)
    for result, truth in [
        (a, dense(first)),
        (a + b, dense(first) + dense(second)),
        (a - b, dense(first) - dense(second)),
        (a * b, dense(first) @ dense(second)),
        (np.float64(2.5) * a / 1j, -2.5j * dense(first)),
        (a.transpose(), dense(first).T),
    ]:
        np.testing.assert_allclose(result.to_matrix(), truth, atol=1e-10)


@quick
@given(tables)
def test_text_and_pickle_round_trip_exactly(table):
    operator = symbolic(table)
    assert PauliSum.parse(operator.to_strings(), 3) == operator
    assert {pickle.loads(pickle.dumps(operator))} == {operator}


def test_parse_is_lenient_about_spelling():
    operator = PauliSum.parse(["−0.5 y1 x0", "-Z2", "2 I", "+ 1e-1 Z2 I0", "X1", "-1 X1"], 3)
    assert operator.terms == {((0, "X"), (1, "Y")): -0.5, ((2, "Z"),): -0.9, (): 2}
    assert (operator.locality, operator.support) == (2, (0, 1, 2))


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        ("Z3", "site 3 .* 0 to 2"),
        ("I7", "site 7"),
        ("X1 Z1", "repeated"),
        ("half Z0", "not a number"),
        ("nan Z0", "not finite"),
        ("1e999 Z0", "not finite"),
        ("Z", "not a number, nor a letter with its site"),
        ("Z-1", "not a number"),
        ("X0 + Z1", "list of terms"),
        ("0.5", "no Pauli letter"),
        ("", "not a Pauli term"),
        (1.0, "not a Pauli term"),
    ],
)
def test_bad_terms_are_refused_in_one_line(term, cause):
    with pytest.raises(AnalogVecError, match=cause) as refusal:
        PauliSum.parse([term], 3)
    assert "\n" not in str(refusal.value)


def test_restrict_keeps_whole_terms_and_renumbers_them():
    operator = PauliSum.parse(["X0 Y3", "2 Z3", "Z1 Z3", "3 I"], 4)
    assert operator.restrict([3, 0]) == PauliSum.parse(["Y0 X1", "2 Z0", "3 I"], 2)
    with pytest.raises(AnalogVecError, match="each once"):
        operator.restrict([0, 0])


def test_qobj_has_site_zero_first():
    truth = 0.5 * qutip.tensor(qutip.sigmay(), qutip.qeye(2), qutip.sigmaz())
    assert PauliSum.parse("0.5 Y0 Z2", 3).to_qobj() == truth
    assert PauliSum(2, {}).to_qobj() == qutip.qzero([2, 2])


def test_sizes_that_do_not_fit_or_match_are_refused():
    with pytest.raises(AnalogVecError, match="40 qubits"):
        PauliSum.parse("Z0", 40).to_matrix()
    with pytest.raises(AnalogVecError, match="2 and 3 sites"):
        PauliSum.parse("Z0", 2) + PauliSum.parse("Z0", 3)
