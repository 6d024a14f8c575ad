"""Standard errors must match the scatter of repeated experiments."""

import numpy as np
import pytest

from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.runs.counts import Counts
from tests.analysis import synthetic

TIMES = [0.35, 0.6]
TRUTH = synthetic.distributions(synthetic.ising(3), "X0", TIMES)
MISREAD = np.array([[0.02, 0.08], [0.05, 0.03], [0.01, 0.12]] * 2)


def average(function):
    return np.array([sum(p * function(s) for s, p in table.items()) for table in TRUTH])


def size(string):
    return 3 - string.count("I")


def right_end(string):
    return len(string.rstrip("I")) - 1


QUANTITIES = {
    "occupancy": (lambda r: r.occupancy[:, 1], average(lambda s: s[1] != "I")),
    "otoc": (lambda r: r.otoc["Y"][:, 0], average(lambda s: 1 if s[0] in "IY" else -1)),
    "size": (lambda r: r.size, average(size)),
    "variance": (lambda r: r.size_variance, average(lambda s: size(s) ** 2) - average(size) ** 2),
    "moment": (lambda r: r.size_moment(3), average(lambda s: size(s) ** 3)),
    "distribution": (lambda r: r.size_distribution[:, 2], average(lambda s: size(s) == 2)),
    "boundary": (lambda r: r.front["right"].boundary[:, 1], average(lambda s: right_end(s) == 1)),
    "position": (lambda r: r.front["right"].position, average(right_end)),
    "velocity": (lambda r: r.front["right"].velocity, np.diff(average(right_end))[0] / 0.25),
    "purity": (lambda r: r.stabilizer_purity, [sum(p**2 for p in t.values()) for t in TRUTH]),
    "joint otoc": (
        lambda r: r.diagonal_otoc("X0 Z1"),
        average(lambda s: (-1) ** ((s[0] in "YZ") + (s[1] in "XY"))),
    ),
    "function": (lambda r: r.expectation(lambda s: s.count("Z")), average(lambda s: s.count("Z"))),
}


@pytest.mark.parametrize(
    "noise",
    [
        {},
        {"misread": MISREAD},
        {"misread": MISREAD, "decay": [0.04, 0.07]},
        {"misread": MISREAD, "decay": [0.04, 0.07], "batches": 100},
    ],
    ids=["plain", "readout", "readout and decay", "batches"],
)
def test_estimates_are_unbiased_and_their_intervals_cover_the_truth(noise):
    rng = np.random.default_rng(1)
    repeats = 160 if noise else 600
    errors, stderrs = {name: [] for name in QUANTITIES}, {name: [] for name in QUANTITIES}
    for _ in range(repeats):
        results = analyze_counts(*synthetic.sampled_run(rng, TRUTH, TIMES, 2000, **noise))
        for name, (read, truth) in QUANTITIES.items():
            estimate = read(results)
            errors[name].append(estimate.value - truth)
            stderrs[name].append(estimate.stderr)
    covered = []
    for name in QUANTITIES:
        error, stderr = np.array(errors[name]), np.array(stderrs[name])
        scatter = error.std(axis=0)
        assert np.all(np.abs(error.mean(axis=0)) < 3.5 * scatter / np.sqrt(repeats)), name
        assert scatter / np.sqrt((stderr**2).mean(axis=0)) == pytest.approx(1, abs=0.2), name
        covered.append(np.mean(np.abs(error) < 1.96 * stderr))
    assert min(covered) > 0.9
    assert 0.935 < np.mean(covered) < 0.965


def test_rare_events_are_covered():
    manifest, _ = synthetic.exact_run([{"I": 1}])
    bits = synthetic.encode(np.array([[0], [1]]), manifest.sequences[0].decoding)
    seen = np.arange(40)
    estimates = [
        analyze_counts(manifest, {"t0": Counts(bits, np.array([1000 - k, k]))}).occupancy[0, 0]
        for k in seen
    ]
    for expected in np.arange(0.25, 15, 0.25):
        chances = np.exp(-expected) * np.cumprod([1, *(expected / seen[1:])])
        covers = [abs(e.value - expected / 1000) < 2 * e.stderr for e in estimates]
        assert chances @ covers > 0.93


@pytest.mark.parametrize(("sites", "batches"), [(4, 0), (2, 40)])
def test_purity_of_a_flat_distribution_where_collisions_are_few_or_false(sites, batches):
    # In a batch every shot is the same string, so pairs inside it must not count.
    rng = np.random.default_rng(2)
    how = synthetic.decoding(sites)
    entries = [synthetic.entry("t0", "signal", 0, how)]
    manifest = synthetic.manifest(sites, [1.0], entries, experiment={})
    errors, stderrs = [], []
    for _ in range(300):
        letters = rng.integers(4, size=(batches or 200, sites)).repeat(5 if batches else 1, axis=0)
        counts = synthetic.as_counts(synthetic.encode(letters, how), batches)
        purity = analyze_counts(manifest, {"t0": counts}).stabilizer_purity[0]
        errors.append(purity.value - 4.0**-sites)
        stderrs.append(purity.stderr)
    assert abs(np.mean(errors)) < 3 * np.std(errors) / np.sqrt(300)
    # Between batches the jackknife overstates the error of a flat distribution by √2.
    ratio = np.std(errors) / np.sqrt(np.mean(np.square(stderrs)))
    assert ratio == pytest.approx(2**-0.5 if batches else 1, rel=0.2)
