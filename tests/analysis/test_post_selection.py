import json

import numpy as np
import pytest

from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.programs.decoding import BellDecoding
from tests.analysis import dense

# Amplitude damping of 0.3 on site 0, in the Heisenberg picture, then a random evolution.
KRAUS = [np.kron(k, np.eye(2)) for k in (np.diag([1, 0.7**0.5]), [[0, 0.3**0.5], [0, 0]])]
U = dense.unitary(2, 0.7)
O_T = U.conj().T @ sum(k.T @ dense.pauli("ZI") @ k for k in KRAUS) @ U
WEIGHTS = {string: abs(c) ** 2 for string, c in dense.amplitudes(O_T).items()}
SIZES = np.array([2 - string.count("I") for string in WEIGHTS])
HOW = BellDecoding(((0, 1), (2, 3)), ("IXYZ", "IXYZ"), (4, 5), 2.0)


def outcomes(kept, decay):
    """The shots that fail all give XX. `decay` is the chance of a random string."""
    table = np.zeros((16, 4))
    table[:, 0] = (1 - decay) * kept + decay * kept.sum() / 16
    table[5, 1:] = (1 - kept.sum()) / 3
    return table.ravel()


def run(rng, shots, *, noisy=False, calibration_shots=1000, rate=0.5):
    lab = dense.Lab(rng, 6, noisy, calibration_shots)
    lab.add("signal", HOW, outcomes(rate * np.array(list(WEIGHTS.values())), 0.2 * noisy), shots)
    if noisy:
        lab.add("reference", HOW, outcomes(0.5 * np.eye(16)[0], 0.2), shots)
    return analyze_counts(*lab.run(2, "bell"))


def truths():
    p, probe = np.array(list(WEIGHTS.values())) / 0.58, dense.pauli("XI")
    otoc, variance = np.trace(O_T @ probe @ O_T @ probe).real / 4, p @ SIZES**2 - (p @ SIZES) ** 2
    return [
        (lambda r: r.success_rate, 0.29),
        (lambda r: r.norm, 0.58),
        (lambda r: r.otoc["X"][:, 0], otoc / 0.58),
        (lambda r: r.unnormalised_otoc["X"][:, 0], otoc),
        (lambda r: r.size, p @ SIZES),
        (lambda r: r.unnormalised_size, 0.58 * p @ SIZES),
        (lambda r: r.size_variance, variance),
        (lambda r: r.unnormalised_size_variance, 0.58 * variance),
        (lambda r: r.stabilizer_purity, p @ p),
    ]


@pytest.mark.parametrize("noisy", [False, True])
def test_post_selected_estimates_cover_the_adjoint_channel(noisy):
    rng = np.random.default_rng(0)
    runs = [run(rng, 8000, noisy=noisy) for _ in range(150)]
    for read, truth in truths():
        dense.check_coverage([read(results) for results in runs], truth)


def test_misread_ancillas_are_undone_exactly():
    results = run(np.random.default_rng(0), 10**13, noisy=True, calibration_shots=10**13)
    for read, truth in truths():
        assert read(results).value == pytest.approx(truth, abs=1e-5)
    assert abs(results.norm.raw.value - 0.58) > 0.01


@pytest.mark.parametrize("noisy", [False, True])
def test_with_no_shot_left_the_results_say_so(noisy):
    results = run(np.random.default_rng(0), 500, noisy=noisy, rate=0)
    document = json.loads(json.dumps(results.to_dict(), allow_nan=False))
    assert abs(document["norm"]["value"][0]) < 3 * document["norm"]["stderr"][0] < 0.15
    reason = "could all be misread ancillas" if noisy else "No shot passed post-selection"
    assert any(reason in line for line in document["warnings"])
    assert noisy or document["size"]["value"] == document["pauli_distribution"] == [None]
