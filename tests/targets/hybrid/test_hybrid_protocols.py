"""Staged files, played by the emulator and analyzed, against dense theory."""

import json
from importlib import resources

import numpy as np
import pytest

import analog_vec
from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.emulation.staged.engine import staged_probabilities
from analog_vec.experiment.experiment_file import experiment_from_tables
from analog_vec.progress import silent
from analog_vec.report.contents import main_paths
from analog_vec.runs.counts import Counts
from analog_vec.runs.playback import controls_of
from analog_vec.runs.run_folder import RunFolder
from analog_vec.targets.hybrid.choice import best_choice
from analog_vec.targets.registry import target_for
from analog_vec.theory.exact import exact_values

pytestmark = pytest.mark.filterwarnings("ignore:post-selection will keep", "ignore:4 of 6 sites")


def ising(lattice="chain", size=3, **changes):
    return {"lattice": lattice, "size": size, "hx": 1.0, "hz": 0.5, "J": 1.0} | changes


def terms(sites, text):
    return {"sites": sites, "terms": text.split(", ")}


def tables(model, more=None, **keys):
    keys = {"operator": "Z0", "times": [0.5], "effort": 0.3} | keys
    return {"model": model, "experiment": keys, "device": {"name": "hybrid"}} | (more or {})


def gap_to_theory(asked, folder):
    """The largest error of any quantity that theory gives, and the manifest."""
    manifest, counts = analog_vec.compile(asked, folder), {}
    for entry in manifest.sequences:
        chances, _ = staged_probabilities(controls_of(RunFolder(folder), manifest, entry))
        drawn, width = np.round(1e6 * chances).astype(int), len(manifest.atoms)
        table = {f"{k:0{width}b}": int(drawn[k]) for k in np.flatnonzero(drawn)}
        counts[entry.id] = Counts.from_table(table)
    results, exact = analyze_counts(manifest, counts), exact_values(manifest.checked_experiment)
    paths = set(main_paths(results)) | {path for path in exact if "|" in path or path == "norm"}
    return max(np.abs(results[path].value - exact[path]).max() for path in paths), manifest


STAGES = [{"duration": 0.3, "J": 1.0, "hz": 0.5}, {"duration": 0.2, "hx": 2.0}]
DAMPING = {"channel": [{"kind": "amplitude_damping", "sites": [1], "p": 0.3}]}
OTOCS = {"otocs": ["X1 | Y1"], "backward_otocs": ["Z1 | Y1"]}
CASES = {
    "negative J and t": tables(ising(J=-0.7, hz=-0.3), operator="Y1", times=[0, -0.6]),
    "ring": tables(ising("ring", 3), operator="X0 Z1"),
    "triangular": tables(ising("triangular", [2, 2])),
    "unequal bonds": tables(ising(size=4, J=[1.0, -0.6, 0.35])),
    "all to all": tables(
        terms(4, "1 Z0 Z1, .8 Z0 Z2, -.6 Z0 Z3, .5 Z1 Z2, .3 Z1 Z3, -.9 Z2 Z3, 1 X0, .7 Y2")
    ),
    "chiral": tables(terms(3, "1 X0 X1, .5 Y0 Z1, -.3 Z1 Y2, .6 X1 X2, .4 Y0")),
    "schedule": tables({"lattice": "chain", "size": 3, "stage": STAGES}, times=[0.8]),
    "fields alone": tables(terms(2, "1 X0, .5 Y1")),
    "sum": tables(ising(), operator=["1 Z0", "0.5 X1", "-1 Z2"]),
    "light cone": tables(ising(size=6), times=[0.1], light_cone=0.01),
    "channel": tables(ising(size=2), DAMPING, layers=2),
    "beta": tables(ising(size=2), beta=0.4),
    "measure": tables(ising(size=2), {"measure": OTOCS}, operator="Z1"),
    "mitigated": tables(ising(size=2), mitigate=True),
    "echo": tables(ising(), protocol="echo", states=8, bases="X"),
    "quench": tables(ising(), protocol="quench", states=8, bases="Y"),
    "initial": tables(ising(), protocol="echo", initial="101", operator="Z", kick=1.0, angles=0),
    "one_sided": tables(ising(), protocol="one_sided"),
    "choi": tables(ising(size=2), protocol="choi"),
    "interferometer": tables(ising(size=2), protocol="interferometer"),
    "two_copy": tables(ising(size=2), protocol="two_copy", region=[0]),
}


@pytest.mark.parametrize("case", CASES)
def test_files_give_the_exact_values(case, tmp_path):
    gap, manifest = gap_to_theory(CASES[case], tmp_path)
    assert gap < 0.04
    assert max(sequence.loss for sequence in manifest.budget.sequences) < 0.01


@pytest.mark.parametrize(
    ("sites", "time", "more", "is_analog"),
    [(5, 2.0, None, True), (5, 2.0, {"noise": {"preset": "hybrid"}}, False), (8, 3.0, None, False)],
)
def test_a_chain_is_routed_where_noise_or_second_neighbours_would_cost_more(
    sites, time, more, is_analog
):
    asked = experiment_from_tables(tables(ising(size=sites), more, times=[time], effort=1))
    choice = best_choice(asked, target_for(asked).plan(asked), silent)
    assert bool(choice.router.grid.bond_um) == is_analog


def laboratory(tmp_path, transport, rydberg=None, local=None, **specs):
    text = resources.files("analog_vec.devices").joinpath("hybrid.json").read_text("utf-8")
    document = json.loads(text) | specs | {"name": "Other", "transport": transport}
    document["channels"][0] |= rydberg or {}
    document["channels"][2] |= local or {}
    (tmp_path / "other.json").write_text(json.dumps(document))
    return {"device": {"file": str(tmp_path / "other.json")}}


def test_a_laboratory_gets_files_within_its_own_limits(tmp_path):
    """Reading them back checks each limit."""
    device = laboratory(
        tmp_path,
        {"line_gap_um": 3.5, "passing_gap_um": 2.5, "traps_off_ns": 1500, "traps_back_ns": 3000},
        rydberg={"max_amp": 12.0, "max_abs_detuning": 30.0, "mod_bandwidth": 8, "clock_period": 8},
        local={"max_targets": 2, "max_duration": 800, "min_duration": 400, "min_avg_amp": 0.6},
        min_atom_distance=3,
        max_sequence_duration=4800,
    )
    assert gap_to_theory(tables(ising("ring", 3), device), tmp_path / "run")[0] < 0.04


@pytest.mark.parametrize(
    ("specs", "words", "limit"),
    [
        ({"max_radial_distance": 20}, "from the centre", 20),
        ({"min_atom_distance": 9}, "with the traps off", 4000),
        ({"rydberg": {"mod_bandwidth": 0.2}}, "for the modulator", 4000),
        ({"rydberg": {"max_abs_detuning": 0.0}}, "shaped by their detuning", 0),
        ({"rydberg": {"min_avg_amp": 25.0}}, "mean amplitude", 25),
        ({"local": {"min_avg_amp": 1.0}}, "half its max_amp", 0.628),
        ({"max_sequence_duration": 900}, "the traps return", 900),
        ({"max_atom_num": 5}, "needs 6 atoms", 5),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_fit(specs, words, limit, tmp_path, monkeypatch):
    monkeypatch.setenv("ANALOG_VEC_CACHE", str(tmp_path / "cache"))
    with pytest.raises(analog_vec.AnalogVecError, match=words) as refusal:
        analog_vec.compile(tables(ising(), laboratory(tmp_path, {}, **specs)), tmp_path / "run")
    assert str(limit) in str(refusal.value)
    assert not (tmp_path / "cache").exists()


def test_tiles_are_refused(tmp_path):
    with pytest.raises(analog_vec.AnalogVecError, match="remove tiles"):
        analog_vec.compile(tables(ising(), {"device": {"name": "hybrid", "tiles": 2}}), tmp_path)
