"""Counts that cannot be right are warned of with their cause, and honest ones never."""

from dataclasses import replace
from functools import cache
from unittest import mock

import numpy as np
import pytest

from analog_vec.analysis.checks import check_counts
from analog_vec.analysis.collect import collect
from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.api import ideal
from analog_vec.protocols.registry import plan_of
from analog_vec.runs.counts import Counts

CHAIN = {"lattice": "chain", "size": 3, "hx": 1.0, "hz": 0.5, "J": 1.0}
SUM = ["0.8 Z0", "0.6 X1"]
MEASURE = {
    "otocs": ["X0 | X0", "Z1 | Z1"],
    "backward_otocs": ["Z0 | Z0"],
    "higher_otocs": [{"probe": "X0", "order": 4}],
}
CASES = {
    "bell": ({}, {}),
    "bell of a sum": ({"operator": SUM}, {}),
    "one_sided": ({"protocol": "one_sided"}, {}),
    "echo": ({"protocol": "echo", "operator": "Y0 Z1"}, {}),
    "quench": ({"protocol": "quench"}, {}),
    "quench of two letters": ({"protocol": "quench", "operator": "X0 Z1"}, {}),
    "choi": ({"protocol": "choi"}, {"measure": {"correlators": ["X0 Z1"], "second_time": 0.2}}),
    "choi of a sum": ({"protocol": "choi", "operator": SUM}, {}),
    "interferometer": ({"protocol": "interferometer"}, {}),
    "interferometer of a sum": ({"protocol": "interferometer", "operator": SUM}, {}),
    "two_copy": ({"protocol": "two_copy"}, {}),
    "measure": ({}, {"measure": MEASURE}),
    "channel": ({}, {"channel": [{"kind": "amplitude_damping", "sites": [0], "p": 0.3}]}),
    "beta": ({"beta": 0.3}, {}),
}


def played(model=CHAIN, tables=None, mitigate=True, **keys):
    """The manifest and the counts of ideal blocks, with those of the calibration."""
    asked = {"operator": "Z0", "times": [0.0, 0.5, 1.0], "seed": 1} | keys
    experiment = {"model": model, "experiment": asked} | (tables or {})

    def plan(asked, abilities):
        static = replace(abilities, switches_couplings=False)
        return plan_of(replace(asked, mitigate=mitigate), static)

    with mock.patch.object(ideal, "plan_of", plan):
        results = ideal.sample(experiment)
    return results.manifest, results._run.counts


@cache
def case(name, mitigate=True):
    keys, tables = CASES[name]
    return played(tables=tables, mitigate=mitigate, **keys)


def noisy(counts, seed=0, rates=(0.05, 0.12)):
    rng = np.random.default_rng(seed)

    def misread(part):
        bits = part.bits.repeat(part.weights, axis=0)
        bits = bits ^ (rng.random(bits.shape) < np.array(rates)[bits])
        return Counts(*np.unique(bits, axis=0, return_counts=True))

    return {name: misread(part) for name, part in counts.items()}


def said(manifest, counts):
    return " ".join(check_counts(collect(manifest, counts)[0]))


def changed(counts, change):
    return {name: Counts(change(part.bits), part.weights) for name, part in counts.items()}


def swapped(counts, first, second):
    names = {first: second, second: first}
    return {names.get(name[:2], name[:2]) + name[2:]: part for name, part in counts.items()}


@pytest.mark.parametrize("name", CASES)
def test_honest_counts_raise_no_alarm(name):
    manifest, counts = case(name)
    assert said(manifest, counts) == ""
    for seed, rates in enumerate([(0.001, 0.001), (0.05, 0.12), (0.2, 0.3)]):
        assert said(manifest, noisy(counts, seed, rates)) == ""


@pytest.mark.parametrize(
    "keys",
    [
        {"times": [0.0, 0.0, 1e-3, 0.5, 0.5, -0.5]},
        {"model": CHAIN | {"hx": 0.0}},
        {"model": CHAIN | {"hz": 0.0, "J": 0.0}, "times": [0.0, np.pi]},
        {"shots": 3},
        {"protocol": "echo", "shots": 8},
        {"protocol": "quench", "operator": "-1 Y1", "times": [0.0, -0.5]},
        {"operator": ["I", "0.5 Z0"]},
    ],
    ids=str,
)
def test_certain_outcomes_and_few_shots_raise_no_alarm(keys):
    manifest, counts = played(**keys)
    assert said(manifest, counts) == said(manifest, noisy(counts, rates=(0.001, 0.01))) == ""


@pytest.mark.parametrize("name", CASES)
def test_swapped_times_are_named(name):
    manifest, counts = case(name, mitigate=False)
    warning = said(manifest, swapped(noisy(counts, rates=(0.01, 0.05)), "t0", "t2"))
    assert "t = 0 does not give O in t0" in warning
    assert "counts of t2" in warning


@pytest.mark.parametrize("name", CASES)
def test_a_time_copied_over_another_is_named(name):
    manifest, counts = case(name)
    counts = noisy(counts)
    warning = said(manifest, {key: counts[key.replace("t2", "t1")] for key in counts})
    assert "used twice" in warning
    assert "t2" in warning


@pytest.mark.parametrize("name", CASES)
def test_exchanged_bits_are_named(name):
    manifest, counts = case(name)
    warning = said(manifest, changed(noisy(counts), lambda bits: 1 - bits))
    assert ". 0 and 1 seem to be exchanged" in warning


# All that is known of two copies of an odd chain reads the same backwards.
@pytest.mark.parametrize("name", [name for name in CASES if name != "two_copy"])
def test_reversed_bits_are_named(name):
    manifest, counts = case(name)
    assert "reversed, as in Qiskit's" in said(manifest, changed(noisy(counts), np.fliplr))


def test_the_chain_without_calibration():
    manifest, counts = case("bell", mitigate=False)

    def first_warning(counts):
        return analyze_counts(manifest, counts).warnings[0]

    exchanged = first_warning(changed(counts, lambda bits: 1 - bits))
    assert "t = 0 does not give O in t0. 0 and 1 seem to be exchanged" in exchanged
    assert "--one ground" in exchanged
    assert "reverse each bitstring" in first_warning(changed(counts, np.fliplr))
    assert len(counts["t0"].bits) == 1
    assert "t0 and t1. One file" in first_warning(counts | {"t1": counts["t0"]})
    shuffled = Counts(counts["t2"].bits[::-1], counts["t2"].weights[::-1])
    assert "t1 and t2. One file" in first_warning(counts | {"t1": shuffled})
    assert "t = 0 does not give O" in first_warning(noisy(counts, rates=(0.5, 0.5)))


def test_single_files_that_are_swapped_are_named():
    manifest, counts = case("bell")
    counts = noisy(counts)
    for first, second, symptom in [
        ("t1", "t1-reference", "the reference does not give I in t1-reference"),
        ("readout-even", "readout-odd", "known bits in readout-even, readout-odd"),
        ("t0", "t0-reference", "t = 0 does not give O in t0"),
    ]:
        warning = said(manifest, counts | {first: counts[second], second: counts[first]})
        assert symptom in warning
        assert "swapped" in warning
    manifest, counts = case("echo")
    warning = said(manifest, counts | {"t0-X1": counts["t0-X2"], "t0-X2": counts["t0-X1"]})
    assert "t = 0 does not give O in t0-X1, t0-X2" in warning


def test_shots_without_the_operator_are_named_even_with_no_time_0():
    manifest, counts = played(times=[0.5], mitigate=False)
    assert "t0 (100%) give the string of all I" in said(manifest, changed(counts, np.zeros_like))
