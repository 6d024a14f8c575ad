import numpy as np
import pytest

from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.errors import AnalogVecError
from tests.analysis import dense

O_T = dense.evolved("IYI", 0.6)


def otoc(letter):
    probes = [dense.on_site(letter, site, 3) for site in range(3)]
    return np.array([np.trace(O_T @ p @ O_T @ p).real / 8 for p in probes])


def echo(rng, arrays, shots, *, noisy=False, basis="Y"):
    lab, states = dense.Lab(rng, 3, noisy, 1000), dense.product_states(rng, 3, arrays)
    dense.add_states(lab, "signal", O_T, basis, states, shots, decay=0.3 * noisy)
    if noisy:
        dense.add_states(lab, "reference", np.eye(8), basis, states, shots, decay=0.3)
    return analyze_counts(*lab.run(3, "echo"))


@pytest.mark.parametrize(
    ("arrays", "shots", "noisy"),
    [(None, lambda k: 20 + 300 * (k % 2), False), (8, 10**5, False), (4, 100, True)],
    ids=["all states, uneven shots", "spread between arrays", "mitigated"],
)
def test_echo_covers_the_trace_formula(arrays, shots, noisy):
    rng = np.random.default_rng(0)
    found = [echo(rng, arrays, shots, noisy=noisy).otoc["Y"][0] for _ in range(100)]
    dense.check_coverage(found, otoc("Y"), overstated=1.7 if arrays else 1.25)


def test_quench_gives_the_correlator_of_a_string_with_its_sign():
    lab, u = dense.Lab(np.random.default_rng(0), 3, True, 10**12), dense.unitary(3, 0.9)
    states = dense.product_states(None, 3, None)
    for basis in "XY":
        dense.add_states(lab, "signal", u, basis, states, 10**12, read="Z", support=(0, 2), sign=-1)
    results = analyze_counts(*lab.run(3, "quench"))
    truth = dense.amplitudes(-u.conj().T @ dense.pauli("ZIZ") @ u)
    for basis in "XY":
        strings = ["I" * k + basis + "I" * (2 - k) for k in range(3)]
        assert results.correlator[basis].value[0] == pytest.approx(
            [truth[string].real for string in strings], abs=1e-5
        )
    document = results.to_dict()
    assert document["correlator"]["Z"]["value"] == [[None] * 3]
    assert "correlator.Z is null" in document["warnings"][-1]
    assert not {"otoc", "occupancy", "pauli_distribution", "front"} & set(document)
    for ask, source in [
        (lambda: results.otoc, '"bell" or "echo"'),
        (lambda: results["norm"], "channel"),
        (lambda: results.pauli_distribution, '"bell"'),
        (lambda: results.region_purity([0]), "two_copy"),
        (lambda: results["correlator.W"], "choose from correlator.X"),
    ]:
        with pytest.raises(AnalogVecError, match=source):
            ask()


def test_an_array_with_a_missing_state_is_left_out():
    damaged = echo(np.random.default_rng(3), 4, lambda k: 0 if k == 13 else 10**12)
    intact = echo(np.random.default_rng(3), 3, 10**12)
    assert damaged.otoc["Y"].value == pytest.approx(intact.otoc["Y"].value, abs=1e-5)
    assert any("arrays that hold them are left out" in line for line in damaged.warnings)


def test_a_missing_state_that_cannot_be_left_out_widens_the_error():
    results = echo(np.random.default_rng(0), None, lambda k: 0 if k == 2 else 10**9)
    assert np.all(np.abs(results.otoc["Y"].value - otoc("Y")) < 2 * results.otoc["Y"].stderr)
    assert any("widened" in line for line in results.warnings)


def test_a_weak_reference_leaves_the_raw_value():
    lab, states = dense.Lab(np.random.default_rng(0), 3), dense.product_states(None, 3, None)
    dense.add_states(lab, "signal", O_T, "Z", states, 1000, decay=0.95)
    dense.add_states(lab, "reference", np.eye(8), "Z", states, 1000, decay=0.95)
    results = analyze_counts(*lab.run(3, "echo"))
    assert (results.otoc["Z"].value == results.otoc["Z"].raw.value).all()
    assert np.isfinite(results.otoc["Z"].raw.value).all()
    assert any("too weak" in line for line in results.warnings)


def test_a_product_that_every_array_aliases_is_reported_and_widens_the_error():
    rows = [bits for _, bits in dense.product_states(None, 3, None) if bits.sum() % 2 == 0]
    lab, states = dense.Lab(np.random.default_rng(0), 3), [(k, r) for k in range(4) for r in rows]
    dense.add_states(lab, "signal", O_T, "Y", states, 10**9)
    results = analyze_counts(*lab.run(3, "echo"))
    errors = np.abs(results.otoc["Y"].value - otoc("Y"))
    assert errors.max() > 0.01
    assert np.all(results.otoc["Y"].stderr > 0.01)
    assert any("confuse the sites 0, 1, 2" in line for line in results.warnings)
