"""Runs from one bitstring, against dense matrices that are built here."""

from dataclasses import replace
from functools import reduce
from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import expm

import analog_vec
from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.api.loading import checked_experiment
from analog_vec.budget.records import ErrorBudget
from analog_vec.programs.abilities import Abilities
from analog_vec.protocols.registry import plan_of
from analog_vec.report.comparison import theory_context
from analog_vec.report.page import report_figures
from analog_vec.report.table import results_table
from analog_vec.runs.counts import Counts
from analog_vec.runs.new_manifest import manifest_of
from analog_vec.targets.target import Compilation, SequenceFile
from analog_vec.theory.player import Player

X, Z, G = np.array([[0, 1], [1, 0]]), np.diag([1, -1]), np.diag([1, 0])
PXP = {"hx": 0.9, "hz": -0.3, "blockade": True}
CHAIN = {"lattice": "chain", "size": 4}
LINE = [(0, 1), (1, 2), (2, 3)]
MODELS = [
    (CHAIN | PXP, LINE, "1001"),
    ({"lattice": "ring", "size": 5} | PXP, [*LINE, (3, 4), (0, 4)], "00000"),
    ({"lattice": "square", "size": [2, 2]} | PXP, [(0, 1), (0, 2), (1, 3), (2, 3)], "0110"),
    (
        {"positions": [[0, 0], [2, 0], [1, 1.7], [4, 0]]} | PXP,
        [(0, 1), (0, 2), (1, 2), (1, 3)],
        "0011",
    ),
    (CHAIN | {"hx": 0.9, "hz": -0.3, "J": 0.7}, LINE, "1101"),
]


def on(sites, factors):
    return reduce(np.kron, [factors.get(k, np.eye(2)) for k in range(sites)])


def evolution(model, bonds, sites, time):
    h = sum(-model.get("J", 0) * on(sites, {j: Z, k: Z}) for j, k in bonds)
    for site in range(sites):
        near = {sum(bond) - site: G for bond in bonds if site in bond and "J" not in model}
        h = h + model["hx"] * on(sites, near | {site: X}) + model["hz"] * on(sites, {site: Z})
    return expm(-1j * time * h)


def experiment(model, initial, **keys):
    asked = {"protocol": "echo", "operator": "Z", "times": [0, 0.8, -1.7], "seed": 1} | keys
    return {"model": model, "experiment": asked | {"initial": initial}}


def assert_agree(results, truth, most=4.5):
    assert results.quantities.keys() == truth.keys()
    for path, value in truth.items():
        assert np.all(abs(results[path].value - value) <= most * results[path].stderr + 1e-9), path


@pytest.mark.parametrize(("model", "bonds", "initial"), MODELS)
def test_echo_and_coherences_are_those_of_dense_matrices(model, bonds, initial):
    asked, sites, start = experiment(model, initial, kick=1.1), len(initial), int(initial, 2)
    exact, spins = analog_vec.exact(asked), [on(sites, {k: Z}) for k in range(sites)]
    gaps = np.subtract.outer(*[sum(spins).diagonal() / 2] * 2)
    for index, time in enumerate(asked["experiment"]["times"]):
        u = evolution(model, bonds, sites, time)
        w = u.conj().T @ expm(-0.55j * sum(spins)) @ u
        otoc = [(w.conj().T @ z @ w @ z)[start, start] for z in spins]
        assert exact["otoc.Z"][index] == pytest.approx(otoc, abs=1e-10)
        weights = abs(np.outer(u[:, start], u[:, start].conj())) ** 2
        spectrum = [weights[gaps == q].sum() for q in range(exact["mqc.spectrum"].shape[1])]
        assert exact["mqc.spectrum"][index] == pytest.approx(spectrum, abs=1e-10)
        assert exact["mqc.second_moment"][index] == pytest.approx((gaps**2 * weights).sum())
    results = analog_vec.sample(asked, 50_000)
    assert_agree(results, exact)
    assert not results.warnings


@pytest.mark.parametrize(("model", "bonds", "initial"), MODELS)
def test_quench_is_that_of_dense_matrices(model, bonds, initial):
    asked = experiment(model, initial, protocol="quench", operator=["2 Z0 Z3", "-1 Z1"])
    exact, sites, start = analog_vec.exact(asked), len(initial), int(initial, 2)
    chances = abs(evolution(model, bonds, sites, -1.7)[:, start]) ** 2
    n = np.array([1 - on(sites, {k: G}).diagonal() for k in range(sites)])
    assert exact["density"][2] == pytest.approx(n @ chances)
    assert exact["connected_correlation"][2] == pytest.approx(np.cov(n, aweights=chances, ddof=0))
    assert exact["return_probability"][2] == pytest.approx(chances[start])
    operator = 2 * on(sites, {0: Z, 3: Z}) - on(sites, {1: Z})
    assert exact["mean_operator"][2] == pytest.approx(operator.diagonal() @ chances)
    results = analog_vec.sample(asked, 50_000)
    assert_agree(results, exact)
    assert not results.warnings


def test_a_chain_of_24_revives_from_the_neel_state():
    chain = {"lattice": "chain", "size": 24, "hx": 1, "blockade": True}
    exact = analog_vec.exact(experiment(chain, "10" * 12, protocol="quench", times=[2.35]))
    assert exact["density"][0, 11] > 0.85 > 0.1 > exact["density"][0, 12]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"initial": "1110"}, 'use initial = "1010"'),
        ({"initial": "101"}, "each of the 4 sites"),
        ({"operator": "X1"}, 'use operator = "Z1"'),
        ({"protocol": "bell"}, '"echo" or "quench"'),
        ({"protocol": "quench", "kick": 1.0}, 'protocol = "echo"'),
        ({"operator": "Z1", "angles": 4}, 'operator = "Z"'),
        ({"bases": "X"}, "remove bases"),
    ],
)
def test_refusals_name_what_works(keys, message):
    with pytest.raises(analog_vec.AnalogVecError, match=message):
        analog_vec.sample(experiment(CHAIN | PXP, **{"initial": "ground"} | keys))


class Machine:
    """Plays ideal blocks on atoms that stay in place, and misreads them as Aquila does."""

    def __init__(self, source):
        asked = checked_experiment(source, needs_device=False)
        plan = plan_of(asked, Abilities(switches_couplings=bool(asked.model.blockade)))
        files = tuple(SequenceFile(program, "") for program in plan.programs)
        compiled = Compilation("ideal", plan.layout.placed(1, 1), files, ErrorBudget(1, (), (), ()))
        self.manifest = manifest_of(asked, plan, compiled, ".json")
        self.states = {p: Player().play(p.blocks) for p in plan.programs}
        self.truth = analog_vec.exact(source)

    def counts(self, seed, spoil=lambda program, bits, rng: bits):
        rng, counts = np.random.default_rng(seed), {}
        for program, state in self.states.items():
            bits = np.repeat(*state.draw(program.shots, self.manifest.sites, rng), axis=0)
            bits = spoil(program, bits, rng)
            bits = bits ^ (rng.random(bits.shape) < np.where(bits, 0.1, 0.05))
            counts[program.id] = Counts.joined([Counts(bits, np.ones(len(bits), int))])
        return counts

    def results(self, *arguments):
        return analyze_counts(self.manifest, self.counts(*arguments))


@pytest.mark.parametrize("protocol", ["echo", "quench"])
@pytest.mark.parametrize("case", [0, -1])
def test_error_bars_hold_under_readout_errors_and_nothing_is_suspected(protocol, case):
    model, _, initial = MODELS[case]
    machine = Machine(experiment(model, initial, protocol=protocol, times=[0.8], mitigate=True))
    runs = [machine.results(seed) for seed in range(50)]
    assert not any(results.warnings for results in runs)
    for path, truth in machine.truth.items():
        errors = np.array([results[path].value - truth for results in runs])
        stderr = np.mean([results[path].stderr for results in runs], axis=0)
        assert np.all(abs(errors.mean(axis=0)) <= 0.6 * stderr + 1e-9), path
        assert (
            0.72
            < np.sqrt(np.mean((errors**2).mean(axis=0)[stderr > 0] / stderr[stderr > 0] ** 2))
            < 1.3
        ), path


def test_shots_that_break_the_blockade_are_dropped_and_counted():
    def leak(program, bits, rng):
        return bits | (rng.random((len(bits), 1)) < 0.1 * (program.role == "signal"))

    machine = Machine(experiment(CHAIN | PXP, "ground", operator="Z1", mitigate=True, shots=40_000))
    results = machine.results(0, leak)
    assert_agree(results, machine.truth)
    (dropped,) = (applied for applied in results.corrections if applied.name == "blockade")
    assert dropped.share_removed == pytest.approx([0.1] * 3, abs=0.01)


def test_misplaced_counts_are_named():
    model, _, initial = MODELS[-1]
    machine = Machine(experiment(model, initial, operator="X1", kick=2.5, mitigate=True))
    counts = machine.counts(0)
    assert not analyze_counts(machine.manifest, counts).warnings
    swapped = counts | {"t1": counts["t1-reference"], "t1-reference": counts["t1"]}
    assert "swapped" in analyze_counts(machine.manifest, swapped).warnings[0]
    mirrored = {name: replace(one, bits=one.bits[:, ::-1]) for name, one in counts.items()}
    assert "reversed" in analyze_counts(machine.manifest, mirrored).warnings[0]


def test_exchanged_bits_break_the_blockade():
    machine = Machine(experiment(CHAIN | PXP, "ground", protocol="quench", times=[0.5]))
    counts = {name: replace(one, bits=1 - one.bits) for name, one in machine.counts(0).items()}
    assert "blockade forbids" in analyze_counts(machine.manifest, counts).warnings[0]


def test_an_incomplete_or_coarse_scan_says_so():
    machine = Machine(experiment(CHAIN | PXP, "ground", mitigate=True))
    lost = dict.fromkeys(["t1-angle1", "t1-angle1-mirror"], Counts.joined([]))
    results = analyze_counts(machine.manifest, machine.counts(0) | lost)
    assert np.isnan(results["mqc.second_moment"].value).tolist() == [False, True, False]
    assert any("mqc is null" in warning for warning in results.warnings)
    coarse = analog_vec.sample(experiment(CHAIN | PXP, "ground", angles=1))
    assert "Raise `angles`" in coarse.warnings[0]


@pytest.mark.parametrize(
    ("protocol", "column", "figure"),
    [("echo", "mqc.second_moment", "spectrum"), ("quench", "density", "Connected")],
)
def test_the_terminal_and_the_report_show_them(protocol, column, figure):
    results = analog_vec.sample(experiment(CHAIN | PXP, "1010", protocol=protocol))
    context = theory_context(results.manifest, lambda *_: None)
    assert column in results_table(results)
    assert any(figure in name for name in report_figures(results.manifest, results, context))


@pytest.mark.parametrize("initial", ["0000", "1001"])
def test_scrambled_shots_of_a_blockaded_echo_are_divided_out(initial):
    allowed = np.array([bits for bits in np.ndindex(2, 2, 2, 2) if (1, 1) not in pairwise(bits)])

    def scramble(program, bits, rng):
        is_lost = rng.random((len(bits), 1)) < 0.4 * (program.role != "readout")
        return np.where(is_lost, rng.choice(allowed, len(bits)), bits).astype(np.uint8)

    asked = experiment(CHAIN | PXP, initial, operator="Z1", mitigate=True, shots=40_000)
    machine = Machine(asked)
    assert_agree(machine.results(0, scramble), machine.truth)


def test_opposite_kicks_count_alike_whatever_their_shots():
    machine = Machine(experiment(CHAIN | PXP | {"hz": 0}, "ground", kick=1.0, times=[0.8]))
    assert_agree(analog_vec.sample(machine.manifest.experiment), machine.truth)
    opposite = {"t0": ([0, 0, 0, 0], 900), "t0-mirror": ([1, 0, 0, 0], 100)}
    counts = {k: Counts(np.uint8([bits]), np.array([n])) for k, (bits, n) in opposite.items()}
    otoc = analyze_counts(machine.manifest, machine.counts(0) | counts)["otoc.Z"]
    assert otoc.value[0] == pytest.approx([0, 1, 1, 1])
