"""Against a density matrix of both copies, on which noise acts all through the evolution."""

from functools import cache

import numpy as np
import pytest
from scipy.linalg import expm

from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.operators.pauli import PauliSum
from analog_vec.runs.counts import Counts
from tests.analysis import synthetic

SITES, TIMES, RATE = 3, (0.5, 1.0), 0.06
STRINGS = np.indices([4] * SITES).reshape(SITES, -1).T
MATRICES = np.array(
    [
        PauliSum(SITES, {tuple((k, "IXYZ"[a]) for k, a in enumerate(row) if a): 1}).to_matrix()
        for row in STRINGS.tolist()
    ]
)


@cache
def chances(operator, time, rate):
    """Of each string, where each atom suffers X, Y or Z at this rate."""
    one = np.eye(2**SITES)
    u = expm(-0.125j * synthetic.ising(SITES).to_matrix())
    step, basis = np.kron(u.conj().T, u.T), MATRICES.reshape(len(STRINGS), -1) / 2 ** (SITES / 2)
    lone = MATRICES[np.count_nonzero(STRINGS, axis=1) == 1].reshape(SITES, 3, *one.shape)
    errors = [
        [np.kron(*pair[::k]) for pair in zip(site, [one] * 3, strict=True)]
        for site in lone
        for k in (1, -1)
    ]
    state = basis[(["IXYZ".index(a) for a in operator] == STRINGS).all(axis=1)][0]
    rho, p = np.outer(state, state.conj()), 0.75 * -np.expm1(-rate / 6)
    for _ in range(round(8 * time)):
        rho = step @ rho @ step.conj().T
        for atom in errors:
            rho = (1 - p) * rho + p / 3 * sum(e @ rho @ e for e in atom)
    return np.einsum("si,ij,sj->s", basis.conj(), rho, basis).real.clip(0)


def truth(function):
    return np.array([chances("IZI", time, 0) @ function(STRINGS) for time in TIMES])


OTOC_X = truth(lambda strings: np.where(strings < 2, 1, -1))


def run(shots, rate=RATE, gain=3, seed=0):
    """The twins say that they are stretched by 3, and have `gain` times the noise."""
    rng, how, entries, counts = np.random.default_rng(seed), synthetic.decoding(SITES), [], {}
    for k, time in enumerate(TIMES):
        for role, operator in (("signal", "IZI"), ("reference", "III")):
            for prefix, stretch, factor in (("", 1, 1), ("stretched ", 3, gain)):
                entry = synthetic.entry(f"t{k}-{role}-{stretch}", prefix + role, k, how)
                entries.append(entry.model_copy(update={"stretch": stretch, "shots": shots}))
                p = chances(operator, time, rate * factor)
                drawn = rng.multinomial(shots, p / p.sum())
                counts[entry.id] = Counts(synthetic.encode(STRINGS, how), drawn)
    tables = {"experiment": {"operator": ["Z1"]}}
    return synthetic.manifest(SITES, TIMES, entries, experiment=tables), counts


def without_twins(manifest, counts):
    entries = tuple(entry for entry in manifest.sequences if entry.stretch == 1)
    plain = manifest.model_copy(update={"sequences": entries})
    return plain, {entry.id: counts[entry.id] for entry in entries}


@pytest.mark.parametrize(("rate", "gain"), [(RATE, 3), (RATE / 2, 9)], ids=["decay", "detuning"])
def test_the_bias_of_the_reference_goes_however_the_noise_grows(rate, gain):
    data = run(10**8, rate, gain)
    divided, best = (analyze_counts(*one).otoc["X"] for one in (without_twins(*data), data))
    errors, before = (np.abs(one.value - OTOC_X).max(axis=1) for one in (best, divided))
    assert errors[0] < before[0] / 10
    assert errors[1] < 0.004  # of second order, where the twin's reference is about 0.4
    np.testing.assert_array_equal(best.raw.value, divided.raw.value)


def test_every_quantity_takes_the_same_step():
    results = analyze_counts(*run(10**8))
    otocs = sum(results.otoc[letter].value for letter in "XYZ")
    np.testing.assert_allclose(results.occupancy.value, (3 - otocs) / 4, atol=1e-9)
    np.testing.assert_allclose(results.size.value, results.occupancy.value.sum(axis=1))
    np.testing.assert_allclose(results.diagonal_otoc("X2").value, results.otoc["X"].value[:, 2])
    squares = truth(lambda strings: np.count_nonzero(strings, axis=1) ** 2)
    np.testing.assert_allclose(results.size_moment(2).value, squares, rtol=0.005)
    last = truth(lambda strings: ((strings > 0) * np.arange(SITES)).max(axis=1))
    np.testing.assert_allclose(results.front["right"].position.value, last, atol=0.003)
    assert "100% at t = 1" in results.corrections[-1].method


def test_few_shots_lose_little_to_a_step_that_they_cannot_resolve():
    runs = [run(2000, seed=seed) for seed in range(20)]
    best = [analyze_counts(*data).otoc["X"] for data in runs]
    errors = np.array([one.value for one in best]) - OTOC_X
    plain = np.array([analyze_counts(*without_twins(*data)).otoc["X"].value for data in runs])
    assert np.mean(errors**2) < 1.5 * np.mean((plain - OTOC_X) ** 2)
    assert np.sqrt(np.mean(errors**2 / np.array([one.stderr for one in best]) ** 2)) < 1.3


def test_twins_that_cannot_serve_are_left_out_with_a_warning():
    data = run(10**5, gain=100)
    results, plain = analyze_counts(*data), analyze_counts(*without_twins(*data))
    np.testing.assert_array_equal(results.occupancy.value, plain.occupancy.value)
    assert any("t = 0.5, 1 the values are not extrapolated" in w for w in results.warnings)


def test_a_quiet_machine_keeps_its_raw_values_and_says_so():
    results = analyze_counts(*without_twins(*run(1000, rate=0)))
    np.testing.assert_array_equal(results.size.stderr, results.size.raw.stderr)
    assert results.corrections[-1].name == "raw_kept"
    assert any("t = 0.5, 1 the values are the raw ones" in w for w in results.warnings)


def test_twins_swapped_with_their_originals_are_not_extrapolated():
    manifest, counts = run(10**5)
    other = {"1": "3", "3": "1"}
    swapped = {name: counts[name[:-1] + other[name[-1]]] for name in counts}
    assert any("files are swapped" in w for w in analyze_counts(manifest, swapped).warnings)
