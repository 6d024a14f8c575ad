import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.errors import AnalogVecError
from analog_vec.operators.exact import exact_evolution
from analog_vec.operators.pauli import PauliSum
from analog_vec.runs.counts import Counts
from tests.analysis import synthetic
from tests.analysis.synthetic import exact_run


def analyze(tables, times=None, **changes):
    return analyze_counts(*exact_run(tables, times, **changes))


def strict_json(results):
    document = json.loads("".join(results.json_pieces()))
    assert document == results.to_dict()
    return document


def test_a_small_table_by_hand():
    data = strict_json(analyze([{"IZI": 50, "XZI": 30, "IYX": 10, "III": 10}]))
    assert data["pauli_distribution"] == [{"III": 0.1, "IYX": 0.1, "IZI": 0.5, "XZI": 0.3}]
    assert analyze([{"IZ": 1, "XI": 7, "YY": 2}]).most_frequent(2) == [{"XI": 0.7, "YY": 0.2}]
    assert (data["times"], data["shots"]) == ([0], [100])
    for estimate, truth in [
        (data["occupancy"], [0.3, 0.9, 0.1]),
        (data["otoc"]["X"], [1, -0.8, 1]),
        (data["otoc"]["Y"], [0.4, -0.6, 0.8]),
        (data["otoc"]["Z"], [0.4, 0.8, 0.8]),
        (data["size"], 1.3),
        (data["size_distribution"], [0.1, 0.5, 0.4, 0]),
        (data["front"]["left"]["boundary"], [0.3, 0.6, 0]),
        (data["front"]["right"]["boundary"], [0, 0.8, 0.1]),
        (data["front"]["right"]["position"], 1 / 0.9),
        (data["stabilizer_purity"], (50 * 49 + 30 * 29 + 2 * 90) / 9900),
    ]:
        assert set(estimate) == {"value", "stderr", "systematic"}
        np.testing.assert_allclose(estimate["value"][0], truth, atol=1e-12)


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.dictionaries(st.text("IXYZ", min_size=6, max_size=6), st.integers(2, 30), min_size=1))
def test_averages_match_those_of_the_listed_shots(table):
    results = analyze([table])
    shots = [string for string, count in table.items() for _ in range(count)]
    sizes = np.array([6 - string.count("I") for string in shots])
    assert results.pauli_distribution[0] == {s: n / len(shots) for s, n in table.items()}
    assert results.size_variance.value[0] == pytest.approx(sizes.var(ddof=1))
    assert results.size_moment(3).value[0] == pytest.approx(np.mean(sizes**3))
    found = results.expectation(lambda string: string.find("XY")).value[0]
    assert found == pytest.approx(np.mean([string.find("XY") for string in shots]))


def test_otocs_match_their_trace_formula_for_a_complex_hamiltonian():
    hamiltonian = PauliSum.parse(["X0 Y1", "0.7 Z1 Z2", "0.4 Y2", "0.9 X1", "0.3 Z0"], 3)
    (table,) = synthetic.distributions(hamiltonian, "Y1", [0.8])
    results = analyze([{string: round(1e12 * p) for string, p in table.items()}])
    (operator,) = exact_evolution(hamiltonian, PauliSum.parse("Y1", 3), [0.8])
    for probe in ["X0", "Y1", "Z2", "X0 Y2", "Z0 Y1 X2", "I"]:
        p = PauliSum.parse(probe, 3).to_matrix()
        truth = np.trace(operator @ p @ operator @ p).real / 8
        assert results.diagonal_otoc(probe).value[0] == pytest.approx(truth, abs=1e-9)
        if len(probe) == 2:
            assert results.otoc[probe[0]].value[0, int(probe[1])] == pytest.approx(truth, abs=1e-9)


def test_sequences_of_one_time_are_merged_by_their_shots():
    manifest, counts = exact_run([{"XI": 30}, {"XI": 5, "IZ": 5}])
    entries = [entry.model_copy(update={"time_index": 0}) for entry in manifest.sequences]
    results = analyze_counts(synthetic.manifest(2, [1.0], entries), counts)
    assert results.pauli_distribution == [{"XI": 0.875, "IZ": 0.125}]
    assert results.stabilizer_purity.value[0] == pytest.approx((35 * 34 + 20) / (40 * 39))


def test_front_velocity_with_unsorted_repeated_and_negative_times():
    def cone(time):
        left, right = max(5 - abs(time), 0), min(5 + 2 * abs(time), 12)
        return {"I" * left + "X" * (right - left + 1) + "I" * (12 - right): 100}

    times = [2, -1, 0, 4, 2, -9]
    asked = {"experiment": {"operator": "X5"}}
    results = analyze([cone(time) for time in times], times, experiment=asked)
    left, right = results.front["left"], results.front["right"]
    assert (left.velocity.value, right.velocity.value) == pytest.approx((1, 2))
    assert (left.fit_times, right.fit_times) == ((2, -1, 0, 4, 2), (2, -1, 0, 2))
    assert results.times == tuple(times)
    assert not results.warnings


@pytest.mark.parametrize(
    ("model", "is_chain"),
    [
        ({"lattice": "ring", "size": 3, "J": 1.0}, False),
        ({"lattice": "ring", "size": 3, "J": 1.0, "terms": ["0.1 Y0"]}, False),
        ({"lattice": "square", "size": [2, 3], "J": 1.0, "terms": ["0.1 Y0"]}, False),
        ({"bonds": [[0, 1], [0, 2]], "J": 1.0, "terms": ["0.1 Y0"]}, False),
        ({"positions": [[0, 0], [1, 0], [0, 1]], "J": 1.0, "terms": ["0.1 Y0"]}, False),
        ({"sites": 3, "terms": ["X0"], "stage": [{"duration": 1, "terms": ["Z0 Z2"]}]}, False),
        ({"lattice": "chain", "size": 3, "J": 1.0, "terms": ["0.1 Y0"]}, True),
        ({"bonds": [[0, 1], [2, 1]], "J": 1.0}, True),
        ({"sites": 3, "terms": ["X0 X2"]}, False),
        ({"sites": 3, "terms": ["X0 X1", "Z1 Z2", "Y0", "I"]}, True),
    ],
)
def test_only_chains_have_fronts(model, is_chain):
    string = "IZIIII" if model.get("lattice") == "square" else "IZI"
    data = strict_json(analyze([{string: 9}], experiment={"model": model}))
    assert (data["front"] is not None) == is_chain
    assert any("only on an open chain" in line for line in data["warnings"]) == (
        not is_chain and data["radial_front"] is None
    )


def test_none_of_many_shots_is_not_certainty():
    results = analyze([{"IZ": 1000}])
    # An occupancy of 3/N gives no shot at all one time in twenty.
    assert 2 * results.occupancy.stderr[0] == pytest.approx([0.003, 0.003], rel=0.1)
    for estimate in [
        results.size,
        results.size_variance,
        results.size_moment(2),
        results.stabilizer_purity,
        results.diagonal_otoc("X0 X1"),
        results.expectation(len),
    ]:
        assert 0.001 < estimate.stderr[0] < 0.005


def test_what_the_data_cannot_give_is_null_with_a_reason():
    data = strict_json(analyze([{"I": 1}, {}], [0.0, 0.5], warnings=["From the compiler."]))
    assert data["occupancy"]["value"] == [[0], [None]]
    assert data["pauli_distribution"] == [{"I": 1}, None]
    assert data["stabilizer_purity"] == dict.fromkeys(("value", "stderr", "systematic"), [None] * 2)
    assert data["front"]["left"]["velocity"] == dict.fromkeys(("value", "stderr", "systematic"))
    for reason in ["compiler", "no signal shots at t = 0.5", "two shots", "not I", "velocity"]:
        assert any(reason in line for line in data["warnings"])


def test_bad_counts_and_questions_are_refused():
    manifest, counts = exact_run([{"IZ": 10}])
    results, good = analyze_counts(manifest, counts), counts["t0"]
    for bad, cause in [
        ({}, "no counts for the sequence 't0'"),
        ({"t0": Counts.from_table({"010": 1})}, "3 bits.* 4 atoms"),
        ({"t0": Counts.from_table({"0120": 1})}, "0 and 1"),
        ({"t0": Counts.from_table({"0100": -1})}, "at least 0"),
        ({"t0": Counts(good.bits, good.weights, (good, good))}, "20 shots"),
    ]:
        with pytest.raises(AnalogVecError, match=cause):
            analyze_counts(manifest, bad)
    for call, cause in [
        (lambda: results.diagonal_otoc("X2"), "out of range"),
        (lambda: results.diagonal_otoc("2 X0"), "plain Pauli string"),
        (lambda: results.size_moment(-1), "order"),
        (lambda: results.expectation(lambda string: None), "None for 'IZ'"),
    ]:
        with pytest.raises(AnalogVecError, match=cause):
            call()


def test_memory_grows_with_the_data_and_not_with_the_strings_that_could_occur():
    rng = np.random.default_rng(0)
    truth = {"I" * 60 + "XYZ" + "I" * 65: 1.0}
    run = synthetic.sampled_run(rng, [truth], [1.0], 10_000, decay=[0.02], misread=(0.01, 0.05))
    tracemalloc.start()
    results = analyze_counts(*run)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6
    assert sum(strict_json(results)["pauli_distribution"][0].values()) == pytest.approx(1)
    assert abs(results.size.value[0] - 3) < 3 * results.size.stderr[0] < 1.5
