"""Systematic errors, against the true errors of runs whose answers are known."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from braket.default_simulator import StateVectorSimulator
from braket.ir.openqasm import Program

import analog_vec
from analog_vec.analysis.folder import analyze_folder
from analog_vec.devices.noise import noise_from_table
from analog_vec.emulation.emulate import emulate_jobs
from analog_vec.progress import silent
from analog_vec.rehearsal import rehearse
from analog_vec.rehearsal.windows import Size
from analog_vec.report.table import results_table
from analog_vec.runs.playback import job_of
from analog_vec.runs.run_folder import RunFolder

pytestmark = pytest.mark.filterwarnings("ignore::analog_vec.AnalogVecWarning")

OLD = Path(__file__).parents[1] / "run_format_1"


def tables(sites, operator, times, **experiment):
    return {
        "model": {"lattice": "chain", "size": sites, "hx": 1.0, "hz": 0.5, "J": 1.0},
        "experiment": {"operator": operator, "times": times, "seed": 1, **experiment},
        "device": {"name": "lab"},
    }


def analyzed(run, systematic=True, progress=silent):
    folder = RunFolder(run)
    return analyze_folder(folder, folder.manifest(), None, progress, systematic)


def save_counts(run, id, counts):
    (run / "counts").mkdir(exist_ok=True)
    (run / "counts" / f"{id}.json").write_text(json.dumps(counts))


def play_circuits(run, asked, **options):
    """In Braket's simulator, with so many shots that only the Trotter error is left."""
    manifest = analog_vec.export_qasm(asked, run, dialect="braket", **options)
    qubits = len(manifest.atoms)
    for entry in manifest.sequences:
        text = (run / entry.file).read_text()
        idle = "".join(f"i q[{qubit}];" for qubit in range(qubits))
        source = text[: text.index("// Counts")] + idle + "\n#pragma braket result state_vector"
        state = StateVectorSimulator().run(Program(source=source), shots=0).resultTypes[0].value
        counts = np.rint(np.abs(state) ** 2 * 1e8).astype(int).tolist()
        save_counts(run, entry.id, {f"{k:0{qubits}b}": n for k, n in enumerate(counts) if n})


def play_on_machine(run, noise, seed, trajectories=1000):
    folder, noise = RunFolder(run), noise_from_table(noise)
    manifest = folder.manifest()
    jobs = [job_of(folder, manifest, entry, noise) for entry in manifest.sequences]
    for outcome in emulate_jobs(jobs, noise=noise, seed=seed, trajectories=trajectories):
        save_counts(run, outcome.id, outcome.counts)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


TROTTER = tables(5, "Z2", [0.0, 0.4, 0.8, 1.2])


@pytest.fixture(scope="module")
def circuits(tmp_path_factory):
    play_circuits(run := tmp_path_factory.mktemp("circuits"), TROTTER, step=0.4)
    return run


def test_circuits_get_their_trotter_error(circuits):
    results, exact = analyzed(circuits), analog_vec.exact(TROTTER)
    assert abs(results.occupancy.value - exact["occupancy"]).max() > 0.02
    for path in ("occupancy", "otoc.X", "size", "size_distribution", "stabilizer_purity"):
        error = abs(results[path].value - exact[path])
        assert results[path].systematic == pytest.approx(error, abs=1e-4)
    assert "Trotter error alone" in results.systematic_note


def test_methods_and_fronts_get_theirs(circuits):
    results, truth = analyzed(circuits), analog_vec.sample(TROTTER, 10**7)
    for pick in (
        lambda r: r.diagonal_otoc("X1 Z2"),
        lambda r: r.size_moment(2),
        lambda r: r.expectation(lambda string: string.count("Y")),
        lambda r: r.stabilizer_entropy_of_order(3),
        lambda r: r.front["left"].position,
    ):
        found, wanted = pick(pickle.loads(pickle.dumps(results))), pick(truth)
        error = abs(found.value - wanted.value)
        assert error.max() > 8 * wanted.stderr.max()
        assert not wanted.systematic.any()
        assert found.systematic == pytest.approx(error, abs=4 * wanted.stderr.max())
    front = results.front["right"]
    used = len(front.fit_times)
    slope = np.polyfit(front.fit_times, truth.front["right"].position.value[:used], 1)[0]
    assert front.velocity.systematic == pytest.approx(abs(front.velocity.value - slope), abs=2e-3)
    assert front.velocity.systematic > 0.02


def test_no_value_or_standard_error_changes(circuits):
    with_them, without = analyzed(circuits), analyzed(circuits, systematic=False)
    for path, estimate in with_them.quantities.items():
        np.testing.assert_array_equal(estimate.value, without[path].value)
        np.testing.assert_array_equal(estimate.stderr, without[path].stderr)
    assert without.size.systematic is None
    assert without.size.total is None
    assert without.to_dict()["size"]["systematic"] == [None] * 4


def test_windows_stand_in_for_a_register_that_is_too_large(tmp_path, monkeypatch):
    play_circuits(tmp_path, asked := tables(7, "Z1", [0.8, 1.6, 2.4]), step=0.4)
    monkeypatch.setattr(rehearse, "sizes_for", lambda *_: (Size(8, 8, 2),) * 2)
    results = analyzed(tmp_path)
    error = abs(results.occupancy.value - analog_vec.exact(asked)["occupancy"])
    assert "windows of 8 of the 14 atoms" in results.systematic_note
    assert error[:, 4:].max() > 0.02  # O(t) has left its window
    assert np.mean(error > 2 * results.occupancy.total + 0.002) <= 0.15
    assert 0.5 < rms(results.occupancy.total) / rms(error) < 2.5


def test_the_rehearsal_is_kept_and_a_damaged_one_made_again(tmp_path):
    run, tasks = shutil.copytree(OLD, tmp_path / "run"), []

    def is_rehearsed():
        tasks.clear()
        results = analyzed(run, progress=lambda task, *_: tasks.append(task))
        assert 0 < results.occupancy.systematic.max() < 0.03
        return rehearse.TASK in tasks

    assert is_rehearsed()
    assert not is_rehearsed()
    kept = run / "rehearsal.npz"
    kept.write_bytes(kept.read_bytes()[:300])
    assert is_rehearsed()
    manifest = json.loads((run / "manifest.json").read_text())
    manifest["experiment"]["noise"] = {"p_false_neg": 0.01}
    (run / "manifest.json").write_text(json.dumps(manifest))
    assert is_rehearsed()


def test_an_old_folder_says_that_they_are_the_pulses_alone(tmp_path):
    results = analog_vec.analyze(shutil.copytree(OLD, tmp_path / "run"), systematic=True)
    assert list(results.size.causes) == ["pulses"]
    assert "pulses' own error alone" in " ".join(results_table(results).split())
    assert results_table(results).splitlines()[2].count("±") == 2
    assert "Systematic errors</h2>" in (tmp_path / "run" / "report.html").read_text("utf-8")


def test_without_its_sequences_a_folder_gets_null_and_the_reason(tmp_path):
    run = shutil.copytree(OLD, tmp_path / "run", ignore=shutil.ignore_patterns("sequences"))
    document = analyzed(run).to_dict()
    assert document["size"]["systematic"] == [None, None]
    assert None not in document["size"]["value"]
    assert any("Systematic errors are null" in w and ".json" in w for w in document["warnings"])


NOISE = {"dephasing_rate": 0.1, "p_false_pos": 0.01, "p_false_neg": 0.05}
NOISY = tables(2, "Z0", [0.5, 1.0], shots=4000, effort=0.05) | {"noise": NOISE}


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    analog_vec.compile(NOISY, run := tmp_path_factory.mktemp("noisy"))
    return run


def test_they_hold_the_bias_of_raw_and_mitigated_values(noisy):
    play_on_machine(noisy, NOISE, 0)
    results, exact = analyzed(noisy), analog_vec.exact(NOISY)["occupancy"]
    best, raw = results.occupancy, results.occupancy.raw
    assert abs(raw.value - exact).max() > 6 * raw.stderr.max()
    assert (abs(raw.value - exact) < 2 * raw.total).all()
    assert rms(raw.total) < 1.5 * rms(raw.value - exact)
    assert (abs(best.value - exact) < 3 * best.total).all()
    assert rms(best.systematic) < rms(raw.systematic) / 2
    assert sum(part**2 for part in best.causes.values()) == pytest.approx(best.systematic**2)
    assert "times the declared noise" not in results.systematic_note


def test_they_grow_on_a_machine_that_is_worse_than_declared(noisy):
    play_on_machine(noisy, NOISE | {"dephasing_rate": 0.4}, 0)
    results, exact = analyzed(noisy), analog_vec.exact(NOISY)["occupancy"]
    assert "times the declared noise" in results.systematic_note
    assert (abs(results.occupancy.raw.value - exact) < 2 * results.occupancy.raw.total).all()


def test_a_rough_rule_stands_in_where_no_window_holds_a_gate(noisy, tmp_path, monkeypatch):
    run = shutil.copytree(noisy, tmp_path / "run", ignore=shutil.ignore_patterns("*.npz"))
    play_on_machine(run, NOISE, 1)
    monkeypatch.setattr(rehearse, "sizes_for", lambda *_: (Size(1, 1, 2, joined=1),) * 2)
    results, exact = analyzed(run), analog_vec.exact(NOISY)
    assert "rough, since gates join 2 atoms" in results.systematic_note
    for path in ("occupancy", "size"):
        for one in (results[path], results[path].raw):
            assert (abs(one.value - exact[path]) < 2.5 * one.total).all()
    raw = results.occupancy.raw
    assert rms(raw.total) < 2.5 * rms(raw.value - exact["occupancy"])
    assert results.size_moment(2).systematic.min() > 0


def test_all_to_all_circuits_of_product_states_borrow_their_far_sites(tmp_path, monkeypatch):
    asked = tables(8, "X0", [0.6], protocol="echo", bases="Z", states=16, effort=0.05)
    play_circuits(tmp_path, asked, step=0.6, connectivity="all")
    monkeypatch.setattr(rehearse, "sizes_for", lambda *_: (Size(3, 3, 2),) * 2)
    results = analyzed(tmp_path)
    ((ideal, _),), found = results._sizer._trials.values(), results.otoc["Z"]
    # Sites 6 and 7 are not played, and must come back to their own initial bits.
    assert ideal.otoc["Z"].value[0, 3:] == pytest.approx(1, abs=1e-3)
    assert found.systematic[0, 6:].max() < 1e-3
    assert found.systematic.max() > 0


def test_a_norm_keeps_the_error_that_few_trajectories_do_not_resolve(tmp_path):
    asked = tables(2, "X1", [0.0], shots=200) | {
        "device": {"name": "hybrid"},
        "noise": {"preset": "hybrid"},
        "channel": [{"kind": "amplitude_damping", "sites": [1], "p": 0.3}],
    }
    analog_vec.compile(asked, tmp_path)
    analog_vec.emulate(tmp_path)
    # A lost ancilla passes. An independent player gives 0.722 ± 0.007, where the norm is 1 − p.
    bias = 0.722 - 0.7
    assert bias / 3 < analyzed(tmp_path)["norm"].systematic[0] < 3 * bias
