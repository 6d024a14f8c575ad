import json
import pickle

import numpy as np
import pytest

from analog_vec.analysis import samples
from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.errors import AnalogVecWarning
from analog_vec.runs.counts import Counts
from tests.analysis.synthetic import sampled_run

TRUTH = {"IZ": 0.7, "XY": 0.3}
MISREAD = np.array([[0.01, 0.1], [0.06, 0.02], [0.0, 0.15], [0.03, 0.08]])


def run(shots=4000, truth=TRUTH, decay=(0.1,), **noise):
    rng = np.random.default_rng(0)
    return sampled_run(rng, [truth] * len(decay), range(len(decay)), shots, decay=decay, **noise)


def test_each_atom_gets_its_own_rates_and_raw_values_are_kept():
    results = analyze_counts(*run(100_000, misread=MISREAD))
    np.testing.assert_allclose(results.readout_errors.value, MISREAD, atol=0.005)
    occupancy = results.to_dict()["occupancy"]
    np.testing.assert_allclose(occupancy["value"], [[0.3, 1]], atol=0.01)
    frequencies = results.pauli_distribution[0]
    plain = [sum(p for string, p in frequencies.items() if string[k] != "I") for k in range(2)]
    np.testing.assert_allclose(occupancy["raw"]["value"], [plain])
    assert plain[0] > 0.38


def test_a_reference_too_weak_to_divide_by_gives_the_raw_value_and_says_so():
    results = analyze_counts(*run(decay=(0.05, 0.7)))
    data = json.loads(json.dumps(results.to_dict(), allow_nan=False))
    assert data["occupancy"]["value"][0] == pytest.approx([0.3, 1], abs=0.04)
    for name in ("occupancy", "size"):
        assert data[name]["value"][1] == data[name]["raw"]["value"][1]
        assert data[name]["stderr"][1] == data[name]["raw"]["stderr"][1]
    assert any("t = 1 the reference is too weak" in line for line in data["warnings"])
    with pytest.warns(AnalogVecWarning, match="t = 1.*too weak"):
        otoc = results.diagonal_otoc("Z0")
    assert otoc.value[1] == otoc.raw.value[1]


def test_a_readout_calibration_with_inverted_bits_is_not_used():
    manifest, counts = run(misread=MISREAD)
    inverted = {name: Counts(1 - one.bits, one.weights) for name, one in counts.items()}
    results = analyze_counts(manifest, inverted)
    assert results.readout_errors is None
    assert any("1 means Rydberg" in line for line in results.warnings)


def test_calibration_sequences_without_shots_are_reported():
    manifest, counts = run(decay=(0.1, 0.1), misread=MISREAD)
    empty = Counts.from_table({})
    results = analyze_counts(manifest, counts | {"t1-2": empty, "readout-1": empty})
    assert results.occupancy.value[1] == pytest.approx(results.occupancy.raw.value[1])
    for reason in ["No shots were found for t1-2, readout-1", "not corrected for decay", "q1, q3"]:
        assert any(reason in line for line in results.warnings)


def test_long_strings_are_mitigated_site_by_site_and_the_rest_is_flagged():
    results = analyze_counts(*run(truth={"ZZZZXYZZZI": 1.0}, decay=(0.05,)))
    assert results.size.value[0] == pytest.approx(9, abs=0.1)
    assert results.diagonal_otoc("Z4 Y5 X9").value[0] == pytest.approx(-1, abs=0.08)
    assert results.size_distribution.raw is None
    assert any("not mitigated" in line for line in results.warnings)
    with pytest.warns(AnalogVecWarning, match="not mitigated"):
        results.size_moment(2)


def test_few_batches_are_reported():
    results = analyze_counts(*run(batches=4))
    assert any("fewer than 10 independent batches" in line for line in results.warnings)


def test_dense_and_sparse_tallies_agree(monkeypatch):
    data = run(batches=50, misread=MISREAD)
    dense = analyze_counts(*data)
    monkeypatch.setattr(samples, "_DENSE_CELLS", 0)
    sparse = analyze_counts(*data)
    for name in ["occupancy", "size", "size_distribution", "stabilizer_purity"]:
        first, second = getattr(dense, name), getattr(sparse, name)
        np.testing.assert_allclose(first.stderr, second.stderr)
        np.testing.assert_allclose(first.raw.stderr, second.raw.stderr)


ERASED = {"IZ": 0.56, "XY": 0.24, "II": 0.2}


@pytest.mark.parametrize(
    ("asked", "more", "left"),
    [
        ({"operator": ["Z1"]}, {}, 1),
        ({"operator": ["Z1", "0.5 I"]}, {}, 0.8),
        ({"operator": ["Z1"], "beta": 0.5}, {}, 0.8),
        (
            {"operator": ["Z1"]},
            {"channel": [{"kind": "amplitude_damping", "sites": [1], "p": 0.3}]},
            0.8,
        ),
    ],
)
def test_the_identity_is_removed_only_where_the_trace_forbids_it(asked, more, left):
    tables = {"experiment": asked} | more
    results = analyze_counts(*run(100_000, ERASED, misread=MISREAD, experiment=tables))
    assert results.occupancy.value[0] == pytest.approx([0.3 * left, left], abs=0.01)
    assert results.size.value[0] == pytest.approx(results.occupancy.value[0].sum())
    assert results.size_distribution.value[0, 0] == pytest.approx(1 - left, abs=0.01)
    assert results.diagonal_otoc("X1").value[0] == pytest.approx(1 - 2 * left, abs=0.02)
    purity = 0.58 * left**2 + (1 - left) ** 2
    assert results.stabilizer_purity.value[0] == pytest.approx(purity, abs=0.015)


def test_errors_stay_calibrated_without_the_identity():
    rng, tables = np.random.default_rng(0), {"experiment": {"operator": ["Z1"]}}
    noise = {"decay": (0.1,), "misread": MISREAD, "experiment": tables}
    runs = [analyze_counts(*sampled_run(rng, [ERASED], [0], 3000, **noise)) for _ in range(120)]
    for name in ["occupancy", "size", "stabilizer_purity"]:
        estimates = [getattr(results, name) for results in runs]
        spread = np.std([estimate.value for estimate in estimates], axis=0)
        assert np.mean([e.stderr for e in estimates], axis=0) == pytest.approx(spread, rel=0.2)


def erased(sites, share, **noise):
    """A chain with O on its first two sites, and missing from this share of the shots."""
    truth = {"IZ": 0.7 * (1 - share), "XY": 0.3 * (1 - share), "II": share}
    truth = {string.ljust(sites, "I"): p for string, p in truth.items()}
    tables = {"experiment": {"operator": ["Z1"]}}
    return analyze_counts(*run(40_000, truth, misread=(0.01, 0.05), experiment=tables, **noise))


@pytest.mark.parametrize("sites", [8, 9, 30])
def test_the_identity_is_removed_at_every_size(sites):
    results = erased(sites, 0.1, decay=(0.03,))
    steps = {step["name"]: step["share_removed"] for step in results.to_dict()["corrections"]}
    assert steps == {
        "readout": [0],
        "reference": [0],
        "identity_removal": [pytest.approx(0.1, abs=0.01)],
    } | ({"reach": [0]} if sites > 8 else {})
    assert results.occupancy.value[0, :3] == pytest.approx([0.3, 1, 0], abs=0.015)
    assert results.otoc["X"].value[0, 1] == pytest.approx(-1, abs=0.03)
    assert results.diagonal_otoc("Z0 X1").value[0] == pytest.approx(-0.4, abs=0.03)
    assert results.size.value[0] == pytest.approx(1.3, abs=3 * results.size.stderr[0])
    assert not any("identity_removal" in line for line in results.warnings)


@pytest.mark.parametrize("sites", [3, 9])
def test_a_large_share_of_the_identity_is_warned_of(sites):
    results = erased(sites, 0.7, decay=(0.01,))
    assert results.corrections[-1].share_removed == pytest.approx([0.7], abs=0.01)
    assert any("identity_removal removed 70% of the shots" in line for line in results.warnings)


def test_strings_beyond_the_sites_that_are_corrected_together_are_not_taken_for_the_identity():
    spread = {("I" * k + "Z").ljust(12, "I"): 1 / 12 for k in range(12)}
    for operator, is_left_out in [(["Z5"], False), ([f"Z{k}" for k in range(12)], True)]:
        spread[5 * "I" + "Z" + 6 * "I"] = 2 / 12
        tables = {"experiment": {"operator": operator}}
        results = analyze_counts(*run(40_000, spread, (0.01,), experiment=tables))
        assert results.size.value[0] == pytest.approx(1, abs=0.03)
        assert any("identity_removal is left out" in w for w in results.warnings) == is_left_out


def test_mitigated_results_can_be_pickled():
    copy = pickle.loads(pickle.dumps(erased(2, 0.1)))
    assert copy.size_moment(2).value[0] == pytest.approx(0.7 + 0.3 * 4, abs=0.05)
