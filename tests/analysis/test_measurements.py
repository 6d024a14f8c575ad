import itertools

import numpy as np
import pytest

from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.errors import AnalogVecError, AnalogVecWarning
from analog_vec.programs.decoding import Parity, ParityDecoding, SwapDecoding
from tests.analysis import dense, synthetic

O_T = dense.evolved("XI", 0.8)
# A Bell measurement, whose outcome 11 is the singlet.
BELL = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [1, 0, 0, -1], [0, 1, -1, 0]]) / 2**0.5


def add_setting(lab, role, matrix, letters, parities, decay):
    rotated = dense.kron([dense.BASES[a] for a in letters]).conj().T @ matrix.ravel() / 2
    chances = (1 - decay) * np.abs(rotated) ** 2 + decay / 16
    lab.add(role, ParityDecoding(tuple(parities)), chances, 1500)


@pytest.mark.parametrize("noisy", [False, True])
def test_sums_of_parities_cover_their_trace_formulas(noisy):
    def otoc(p, q):
        return np.trace(O_T @ dense.pauli(p) @ O_T @ dense.pauli(q)).real / 4

    name, rng, runs = "superoperator.0.5 A", np.random.default_rng(0), []
    for _ in range(150):
        lab = dense.Lab(rng, 4, noisy)
        # One term comes twice, so that its covariance with itself must be counted.
        terms = [Parity(name, None, atoms, w) for atoms, w in [((0, 2), 1), ((), 3), ((0, 2), 2)]]
        add_setting(lab, "signal", O_T, "ZXZX", [*terms, Parity(name, None, (1, 3), -1)], 0)
        add_setting(lab, "signal", O_T, "YZXZ", [Parity(name, None, (0, 2), 0.5)], 0)
        by_site = [Parity("otoc.X", 1, (1, 3), 1)]
        add_setting(lab, "signal", O_T, "XXXX", by_site, 0.3 * noisy)
        if noisy:
            add_setting(lab, "reference", np.eye(4), "XXXX", by_site, 0.3)
        runs.append(analyze_counts(*lab.run(2, "bell")))
    total = 3 + 3 * otoc("ZI", "ZI") - otoc("IX", "IX") + 0.5 * otoc("YI", "XI")
    dense.check_coverage([results.superoperator["0.5 A"] for results in runs], total)
    dense.check_coverage([results["otoc.X"][:, 1] for results in runs], otoc("IX", "IX"))
    document = runs[0].to_dict()
    assert len(document["superoperator"]["0.5 A"]["value"]) == 1
    assert document["otoc"]["X"]["value"][0][0] is None
    assert "otoc.X has nulls" in document["warnings"][0]


def test_a_sum_with_a_setting_that_has_no_shots_is_null():
    lab = dense.Lab(np.random.default_rng(0), 1)
    for shots in (10, 0):
        lab.add("signal", ParityDecoding((Parity("a.b", None, (0,), 1),)), [1, 0], shots)
    assert np.isnan(analyze_counts(*lab.run(1, "bell"))["a.b"].value).all()


def swap_outcomes(matrix, decay):
    """Two copies of vec(O), with qubit k of each on the atoms 2k and 2k + 1."""
    both = np.kron(matrix.ravel(), matrix.ravel()).reshape([2] * 8) / 4
    chances = np.abs(dense.kron([BELL] * 4) @ both.transpose(0, 4, 1, 5, 2, 6, 3, 7).ravel()) ** 2
    # Flipping one pair's singlet at random scales every purity that includes it alike.
    pairs = chances.reshape(4, -1)
    singlet, others = pairs[3], pairs[:3].sum(axis=0)
    flipped = np.stack([singlet, 0 * singlet, 0 * singlet, others])
    return ((1 - decay) * pairs + decay * flipped).ravel()


@pytest.mark.parametrize("noisy", [False, True])
def test_the_swap_test_covers_the_schmidt_purity(noisy):
    coefficients = np.reshape(list(dense.amplitudes(O_T).values()), (4, 4))
    purity = (np.linalg.svd(coefficients, compute_uv=False) ** 4).sum()
    how, rng = SwapDecoding((((0, 1), (4, 5)), ((2, 3), (6, 7)))), np.random.default_rng(0)
    signal, reference = swap_outcomes(O_T, 0.1 * noisy), swap_outcomes(np.eye(4), 0.1)
    runs = []
    for _ in range(150):
        lab = dense.Lab(rng, 8, noisy, 1000)
        lab.add("signal", how, signal, 3000)
        if noisy:
            lab.add("reference", how, reference, 3000)
        runs.append(analyze_counts(*lab.run(2, "two_copy", experiment={"region": [1]})))
    dense.check_coverage([results.operator_purity for results in runs], purity)
    dense.check_coverage([results.cut_entanglement[:, 0] for results in runs], -np.log(purity))
    whole = runs[0].region_entanglement([1, 0])
    assert abs(whole.value) <= 3 * whole.stderr
    with pytest.raises(AnalogVecError, match="each once"):
        runs[0].region_purity([2])


def test_bell_samples_of_the_unitary_give_its_autocorrelators():
    u = dense.unitary(2, 0.9)
    table = {string: round(1e12 * abs(c) ** 2) for string, c in dense.amplitudes(u).items()}
    results = analyze_counts(*synthetic.exact_run([table], protocol="choi"))
    for found, string in [
        (results.autocorrelator["Y"][:, 1], "IY"),
        (results.string_autocorrelator("X0 Z1"), "XZ"),
    ]:
        p = dense.pauli(string)
        assert found.value == pytest.approx(np.trace(u.conj().T @ p @ u @ p).real / 4, abs=1e-9)
    assert not {"otoc", "occupancy", "pauli_distribution"} & set(results.to_dict())


@pytest.mark.parametrize(("order", "batches"), [(3, 0), (4, 0), (3, 60)])
def test_stabilizer_entropies_cover_their_definition(order, batches):
    weights = {string: abs(c) ** 2 for string, c in dense.amplitudes(O_T).items()}
    p, rng, how = np.array(list(weights.values())), np.random.default_rng(0), synthetic.decoding(2)
    asked = {"measure": {"entropy_orders": [order]}}
    entries = [synthetic.entry("t0", "signal", 0, how)]
    manifest, runs = synthetic.manifest(2, [1.0], entries, experiment=asked), []
    for _ in range(200):
        # Shots come in identical pairs within a batch, and those must not count as collisions.
        strings = rng.choice(16, 600, p=p).repeat(2 if batches else 1)
        bits = synthetic.encode(synthetic.as_letters(weights)[strings], how)
        runs.append(analyze_counts(manifest, {"t0": synthetic.as_counts(bits, batches)}))
    purity = (p**order).sum()
    dense.check_coverage([r.stabilizer_purities[str(order)] for r in runs], purity)
    entropies = [r.stabilizer_entropy_of_order(order) for r in runs]
    dense.check_coverage(entropies, np.log(purity) / (1 - order))


def test_collisions_are_counted_exactly_and_too_few_are_reported():
    table = {"XI": 3, "IZ": 2, "YY": 4, "II": 1}
    shots = [string for string, count in table.items() for _ in range(count)]
    results = analyze_counts(*synthetic.exact_run([table]))
    alike = [len(set(three)) == 1 for three in itertools.combinations(shots, 3)]
    assert results.stabilizer_purity_of_order(3).value == pytest.approx(np.mean(alike))
    with pytest.warns(AnalogVecWarning, match="cannot resolve"):
        assert np.isnan(results.stabilizer_entropy_of_order(5).value).all()
    with pytest.raises(AnalogVecError, match="from 2 to"):
        results.stabilizer_entropy_of_order(1)
