"""Fronts and whole strings on lattices too large to be corrected all at once."""

import numpy as np
import pytest

from analog_vec.analysis.from_counts import analyze_counts, estimated_results
from analog_vec.errors import AnalogVecWarning
from analog_vec.programs.blocks import STRETCHED
from tests.analysis.synthetic import distributions, ising, sampled_run

MISREAD = (0.01, 0.08)


def noisy_run(truth, times, operator, model=None, seed=0, shots=40_000, **noise):
    sites = len(next(iter(truth[0])))
    tables = {
        "model": model or {"lattice": "chain", "size": sites, "J": 1.0},
        "experiment": {"operator": operator},
    }
    noise = {"decay": [0.03] * len(truth), "misread": MISREAD} | noise
    rng = np.random.default_rng(seed)
    return sampled_run(rng, truth, times, shots, experiment=tables, **noise)


def analyzed(*arguments, **options):
    return analyze_counts(*noisy_run(*arguments, **options))


def padded(table, left, right):
    return {"I" * left + string + "I" * right: p for string, p in table.items()}


def mean(table, function):
    return sum(p * function(string) for string, p in table.items())


def right_end(string):
    return len(string.rstrip("I")) - 1


def size(string):
    return len(string) - string.count("I")


def test_a_long_chain_gets_its_velocity_sizes_and_purity():
    times = [0.0, 0.5, 1.0]
    truth = [padded(table, 12, 13) for table in distributions(ising(5), "Z2", times)]
    results = analyzed(truth, times, "Z14")
    ends = [mean(table, right_end) for table in truth]
    front = results.front["right"]
    assert front.position.raw.value.min() > 20
    assert front.position.value == pytest.approx(ends, abs=0.08)
    assert front.velocity.value == pytest.approx(np.polyfit(times, ends, 1)[0], abs=0.1)
    assert results.front["left"].position.value == pytest.approx(28 - np.array(ends), abs=0.08)
    sizes = [[mean(table, lambda s, k=k: size(s) == k) for k in range(31)] for table in truth]
    assert results.size_distribution.value == pytest.approx(np.array(sizes), abs=0.04)
    purities = [sum(p**2 for p in table.values()) for table in truth]
    assert results.stabilizer_purity.value == pytest.approx(purities, abs=0.05)
    assert "reach" in [applied.name for applied in results.corrections]
    assert not any("not mitigated" in line for line in results.warnings)


def stripe(first, last, sites=24):
    return "I" * first + "X" * (last + 1 - first) + "I" * (sites - 1 - last)


def test_a_wide_cone_keeps_its_fronts_and_says_what_stays_raw():
    late = {stripe(3, 18): 0.5, stripe(5, 17): 0.3, stripe(4, 15): 0.17, stripe(6, 11): 0.03}
    results = analyzed([{stripe(11, 11): 1.0}, late], [0.0, 4.0], "X11")
    assert results.front["right"].position.value == pytest.approx([11, 16.98], abs=0.1)
    assert results.front["left"].position.value == pytest.approx([11, 3.86], abs=0.1)
    assert results.size_variance.value[1] == results.size_variance.raw.value[1]
    assert any("t = 4 the size variance" in line for line in results.warnings)
    with pytest.warns(AnalogVecWarning, match="At t = 4 this quantity is not mitigated"):
        assert results.size_moment(2).value[0] == pytest.approx(1, abs=0.15)


def test_a_front_that_is_too_broad_stays_raw_and_out_of_the_velocity():
    truth = [{stripe(2, 2): 1.0}, {stripe(2, 4): 1.0}, {stripe(2, 5): 0.5, stripe(2, 20): 0.5}]
    results = analyzed(truth, [0.0, 1.0, 2.0], "X2")
    front = results.front["right"]
    assert front.position.value[2] == front.position.raw.value[2]
    assert front.fit_times == (0.0, 1.0)
    assert front.velocity.value == pytest.approx(2, abs=0.1)
    assert any("t = 2 some fronts are not mitigated" in line for line in results.warnings)


def test_a_mitigated_front_is_not_extrapolated_from_a_twins_raw_one():
    start, times = {stripe(2, 2): 1.0}, [0.0, 1.0]
    manifest, counts = noisy_run([start, {stripe(2, 4): 1.0}], times, "X2")
    broad = {stripe(2, 3): 0.8, stripe(2, 20): 0.2}
    other, more = noisy_run([start, broad], times, "X2", decay=[0.06] * 2)
    twins = [
        entry.model_copy(update={"id": f"{entry.id}s", "role": STRETCHED[entry.role], "stretch": 2})
        for entry in other.sequences
        if entry.role in STRETCHED
    ]
    manifest = manifest.model_copy(update={"sequences": (*manifest.sequences, *twins)})
    results = analyze_counts(manifest, counts | {e.id: more[e.id[:-1]] for e in twins})
    assert results.occupancy.value[1, 10] < -0.1  # so the twins are used
    assert results.front["right"].position.value == pytest.approx([2, 4], abs=0.1)


def test_a_trial_keeps_to_the_sites_that_the_run_has_reached():
    run = noisy_run([{stripe(2, 3): 0.9, stripe(2, 3)[:-1] + "X": 0.1}], [1.0], "X2")
    free, held = estimated_results(*run), estimated_results(*run, [range(1, 5)])
    assert free.front["right"].position.value == pytest.approx([5], abs=0.2)
    assert held.front["right"].position.value == pytest.approx([3], abs=0.05)


def test_a_plane_gets_its_radius():
    def on(*sites):
        return "".join("X" if site in sites else "I" for site in range(36))

    truth = [{on(14): 1.0}, {on(14): 0.4, on(14, 15): 0.6}]
    model = {"lattice": "square", "size": [6, 6], "J": 1.0}
    front = analyzed(truth, [0.0, 1.0], "X14", model).radial_front
    along, against = front.angles.index(0), front.angles.index(180)
    assert front.radius.raw.value[1, along] > 1.5
    assert front.radius.value[1, [along, against]] == pytest.approx([0.6, 0], abs=0.08)


def test_the_errors_of_fronts_hold_where_shots_share_their_noise():
    (table,) = distributions(ising(5), "Z2", [1.0])
    truth, pulls = padded(table, 20, 20), []
    for seed in range(8):
        results = analyzed([truth], [1.0], "Z22", seed=seed, shots=4000, batches=200)
        position = results.front["right"].position[0]
        pulls.append((position.value - mean(truth, right_end)) / position.stderr)
    assert 0.4 < np.sqrt(np.mean(np.square(pulls))) < 1.6
