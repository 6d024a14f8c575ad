"""The classical reference against the exact solvers, and how the report draws both."""

import json
import subprocess
import sys

import numpy as np
import pytest

import analog_vec
from analog_vec.api.loading import checked_experiment
from analog_vec.progress import silent
from analog_vec.report import theory
from analog_vec.report.figures import curves_figure
from analog_vec.report.theory_lines import classical_note
from analog_vec.theory.classical import curves

ISING = {"hx": 0.9, "hz": -0.4, "J": 0.7}
CHIRAL = {"terms": ["0.5 X0 Y1", "-0.3 Y2", "0.4 Y1 Y2"]}
KICKED = {"stage": [{"duration": 0.3, "hx": 0.0}, {"duration": 0.2, "J": 0.0, "hx": 1.3}]}
PXP = {"lattice": "chain", "size": 17, "hx": 1.0, "hz": 0.2, "blockade": True}


def experiment(model, **keys):
    return {"model": model, "experiment": {"operator": "Z1", "times": [0.6, -0.35]} | keys}


@pytest.mark.parametrize(("lattice", "method"), [("chain", "TeNPy"), ("ring", "monoprop")])
@pytest.mark.parametrize(
    ("extra", "keys"),
    [
        (CHIRAL, {"operator": ["-2 Z1", "X2 Y3"]}),
        (CHIRAL, {"operator": "-1 Y0", "protocol": "quench"}),
        (KICKED, {"operator": "X3", "protocol": "echo"}),
    ],
)
def test_small_lattices_agree_with_dense_matrices(lattice, method, extra, keys):
    asked = experiment({"lattice": lattice, "size": 4} | ISING | extra, **keys)
    found, exact = analog_vec.classical_reference(asked), analog_vec.exact(asked)
    assert method in found.method
    assert len(found.values) >= 3
    assert not found.fails_after
    for path, value in found.values.items():
        assert value == pytest.approx(exact[path], abs=2e-3), path


def test_a_long_chain_agrees_with_free_fermions():
    model = {"lattice": "chain", "size": 150, "hx": 1, "J": 1}
    asked = experiment(model, operator="X70", times=[1.0])
    found, exact = analog_vec.classical_reference(asked), analog_vec.exact(asked)
    for path, value in exact.items():
        assert found.values[path] == pytest.approx(value, abs=2e-3), path


def test_a_huge_lattice_is_cut_around_the_operator():
    def size(sites):
        asked = experiment({"lattice": "ring", "size": sites} | ISING, times=[0.3])
        return (
            analog_vec.exact(asked) if sites < 9 else analog_vec.classical_reference(asked).values
        )

    assert size(1100)["size"] == pytest.approx(size(7)["size"], abs=2e-3)


@pytest.mark.parametrize(
    "asked",
    [
        experiment({"lattice": "square", "size": [2, 3]} | ISING),
        experiment({"lattice": "chain", "size": 6} | ISING),
        experiment(PXP, protocol="echo", initial="ground", operator="Z8"),
        experiment(PXP, protocol="echo", initial="ground", operator="Z", kick=1.0, angles=0),
        experiment(PXP, protocol="quench", initial="10" * 8 + "1"),
    ],
)
def test_it_stops_where_it_fails_and_its_error_holds_until_then(asked):
    asked["experiment"]["times"] = times = [0.2, 0.4, 0.8, 1.6, 9.0]
    found, exact = analog_vec.classical_reference(asked, effort=0.03), analog_vec.exact(asked)
    (end,) = found.fails_after
    is_good = np.less_equal(times, end)
    assert is_good[1]
    for path, value in found.values.items():
        assert np.isnan(value[~is_good]).all()
        gaps = np.abs(value - exact[path]).reshape(len(times), -1).max(axis=1)
        assert np.all(gaps[is_good] <= found.errors[path][is_good] + 1e-3), path


def context_of(asked, cache=None):
    return theory.theory_of(checked_experiment(asked, needs_device=False), silent, cache)


def test_the_exact_curve_is_right_between_the_measured_times():
    asked = experiment({"sites": 1, "terms": ["1.0 X0"]}, operator="Z0", times=[-1.0, 2.0])
    figure = curves_figure(analog_vec.sample(asked), ["otoc.Z"], context_of(asked))
    times, values = figure.axes[0].lines[0].get_data()
    assert (times[0], times[-1], len(times) > 100) == (-1, 2, True)
    assert values == pytest.approx(np.cos(4 * times), abs=1e-3)


def test_the_cache_follows_its_inputs_and_survives_damage(tmp_path, monkeypatch):
    asked, cache = experiment({"lattice": "ring", "size": 14} | ISING), tmp_path / "classical.json"
    first = context_of(asked, cache).classical.values["size"]
    with monkeypatch.context() as patch:
        patch.setattr(theory, "classical_curves", None)
        assert np.array_equal(context_of(asked, cache).classical.values["size"], first)
    kept = json.loads(cache.read_text())
    kept["curves"]["values"]["size"][0] = 99
    for text in (json.dumps(kept), "[]", "{"):
        cache.write_text(text)
        assert np.array_equal(context_of(asked, cache).classical.values["size"], first)
    asked["model"]["J"] = 0.0
    assert context_of(asked, cache).classical.values["size"] == pytest.approx(1)


def test_without_the_extra_the_report_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(curves, "find_spec", lambda name: None)
    context = context_of(experiment({"lattice": "chain", "size": 30} | ISING))
    assert "pip install 'analog-vec[classical]'" in classical_note(context)


def test_pauli_propagation_leaves_nothing_on_the_terminal_at_the_exit():
    tables = {
        "model": {"lattice": "ring", "size": 5, "hx": 1.0, "J": 1.0},
        "experiment": {"operator": "Z0", "times": [0.2]},
    }
    # The command line collects no cycles at its exit.
    script = (
        "import atexit, gc, analog_vec; gc.disable(); atexit.register(gc.freeze); "
        f"print(analog_vec.classical_reference({tables}).method)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("Pauli propagation (monoprop)\n", "")
