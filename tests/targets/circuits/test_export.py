import json
import re
from collections import Counter

import numpy as np
import pytest
from braket.default_simulator import StateVectorSimulator
from braket.devices import LocalSimulator
from braket.ir.openqasm import Program

from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.api.compiling import export_qasm
from analog_vec.api.handoff import tasks
from analog_vec.api.pipeline import analyze
from analog_vec.errors import AnalogVecError, AnalogVecWarning
from analog_vec.experiment.experiment_file import experiment_from_tables
from analog_vec.operators.open_system import exact_operator
from analog_vec.operators.vectorization import pauli_amplitudes
from analog_vec.runs.counts import Counts


def ising(rows, columns, **more):
    return {"lattice": "square", "size": [rows, columns], "hx": 1.0, "hz": 0.5, "J": 1.0} | more


def export(folder, model, operator, time, *, asked=(), **options):
    experiment = {"operator": operator, "times": [time], **dict(asked)}
    tables = {"model": model, "experiment": experiment, "device": {"name": "lab"}}
    manifest = export_qasm(tables, folder, **{"dialect": "braket"} | options)
    return manifest, (folder / manifest.sequences[0].file).read_text()


def errors(manifest, text):
    """The distance from the Pauli distribution and the worst occupancy error, played by Braket."""
    qubits = len(manifest.atoms)
    # Braket leaves idle qubits out of a state vector.
    idle = "".join(f"i q[{qubit}];" for qubit in range(qubits))
    source = text[: text.index("// Counts")] + idle + "\n#pragma braket result state_vector"
    state = StateVectorSimulator().run(Program(source=source), shots=0).resultTypes[0].value
    bits = np.arange(2**qubits)[:, None] >> np.arange(qubits)[::-1] & 1
    found = np.zeros([4] * manifest.sites)
    found[tuple(manifest.sequences[0].decoding.decode(bits).T)] = abs(np.array(state)) ** 2
    asked = experiment_from_tables(manifest.experiment)
    model, time = asked.model, asked.times[0]
    exact = exact_operator(model.hamiltonian, asked.operator, time, pieces=model.pieces)
    difference = found - abs(pauli_amplitudes(exact)) ** 2
    occupancy = max(abs(difference.take(0, site).sum()) for site in range(manifest.sites))
    return abs(difference).sum() / 2, occupancy


def pair_gates(text):
    return [tuple(map(int, pair)) for pair in re.findall(r"q\[(\d+)\], q\[(\d+)\];", text)]


@pytest.mark.parametrize(("rows", "operator", "time"), [(2, "Z0", 1.0), (3, "Z4", 0.4)])
def test_the_trotter_error_falls_as_the_square_of_the_step(tmp_path, rows, operator, time):
    coarse, fine = (
        errors(*export(tmp_path, ising(rows, rows), operator, time, step=step))
        for step in (0.2, 0.1)
    )
    assert np.divide(coarse, fine) == pytest.approx([4, 4], rel=0.25)
    assert fine[1] < 0.01


@pytest.mark.parametrize("simplify", [False, True])
@pytest.mark.parametrize(("operator", "time"), [("X0 Y3", 2.5), ("Y5", -1.6)])
@pytest.mark.parametrize("shape", [(2, 3), (3, 2)])
def test_kicks_have_no_trotter_error(tmp_path, shape, operator, time, simplify):
    couple = {"duration": 0.7, "hx": 0, "J": [1, -0.5, 0.3, 0.9, 0, 1.2, -0.7]}
    kick = {"duration": 0.3, "J": 0, "terms": ["0.8 Y0", "-1.1 Y2", "Y5"]}
    model = ising(*shape, stage=[couple, kick])
    assert errors(*export(tmp_path, model, operator, time, simplify=simplify))[0] < 1e-9


@pytest.mark.parametrize(
    "model",
    [
        ising(2, 3, lattice="honeycomb"),
        {"bonds": [[2, 0], [0, 3], [3, 1]], "hx": 1, "J": -1},
        {"bonds": [[2, 0], [0, 3], [3, 1], [1, 2], [4, 1]], "hx": 1, "J": -1},
    ],
)
def test_parts_of_the_square_grid(tmp_path, model):
    assert errors(*export(tmp_path, model, "X1", 0.5, step=0.05))[0] < 0.005


def test_leading_clifford_gates_are_fast_forwarded(tmp_path):
    stages = [{"duration": np.pi / 4, "hx": 0}, {"duration": np.pi / 4, "J": 0}]
    model = ising(2, 3, hz=0, stage=stages)
    manifest, text = export(tmp_path, model, "Z0", np.pi)
    assert not pair_gates(text)
    assert errors(manifest, text)[0] < 1e-9
    model["stage"] = [{"duration": 0.3}, *stages]
    manifest, text = export(tmp_path, model, "Z0", 0.3 + np.pi / 2, step=0.1)
    assert text.count("// bonds") == 3
    assert errors(manifest, text)[0] < 0.02


def test_gates_outside_the_light_cone_are_removed(tmp_path):
    small, large = (
        pair_gates(export(tmp_path, ising(n, n), f"Z{n * n // 2}", 0.4)[1]) for n in (5, 9)
    )
    assert len(small) == len(large)
    assert len({qubit // 2 for pair in large for qubit in pair}) == 13


@pytest.mark.parametrize("shape", [(3, 3), (4, 7), (12, 12)])
def test_a_step_is_five_layers_of_gates_between_neighbours(tmp_path, shape):
    manifest, text = export(tmp_path, ising(*shape), "Z0", 0.6, simplify=False, dialect="standard")
    places = np.array([atom.position_um for atom in manifest.atoms])
    assert {tuple(p) for p in places} == set(np.ndindex(2 * shape[1], shape[0]))
    assert all(abs(places[a] - places[b]).sum() == 1 for a, b in pair_gates(text))
    steps = [part for part in text.split("// ") if part.startswith("bonds")]
    assert len(steps) == 3
    for step in steps:
        depth = Counter()
        for a, b in pair_gates(step):
            depth[a] = depth[b] = max(depth[a], depth[b]) + 1
        assert max(depth.values()) == 5


def test_counts_go_through_the_usual_analysis(tmp_path):
    asked = {"mitigate": True, "shots": 400}
    manifest, _ = export(tmp_path, ising(2, 2), "Z1", 0.3, asked=asked)
    with pytest.raises(AnalogVecError, match="holds OpenQASM circuits"):
        next(tasks(tmp_path))
    (tmp_path / "counts").mkdir()
    backwards = {}
    for entry in manifest.sequences:
        program = Program(source=(tmp_path / entry.file).read_text())
        counts = LocalSimulator().run(program, shots=entry.shots).result().measurement_counts
        (tmp_path / "counts" / f"{entry.id}.json").write_text(json.dumps(counts))
        backwards[entry.id] = Counts.from_table({bits[::-1]: n for bits, n in counts.items()})
    assert analyze(tmp_path).occupancy.value[0] == pytest.approx([0.03, 1, 0, 0.03], abs=0.06)
    assert any("calibration is not used" in w for w in analyze_counts(manifest, backwards).warnings)


def test_the_standard_dialect_is_the_same_circuit_with_bits_printed_in_order(tmp_path):
    manifest, text = export(tmp_path, ising(2, 2), "Z1", 0.5, step=0.05, dialect="standard")
    assert "c[7] = measure q[0];" in text
    text = text.replace('include "stdgates.inc";', "gate cx a, b { cnot a, b; }")
    assert errors(manifest, text)[0] < 0.005


@pytest.mark.parametrize(
    ("model", "operator", "options", "message"),
    [
        (ising(2, 2, lattice="triangular"), "Z0", {}, "triangular lattice do not lie"),
        (ising(2, 2, terms=["X0 X1"]), "Z0", {}, "'X0 X1' has no place"),
        (ising(2, 2), ["Z0", "Z1"], {}, "a sum of Pauli strings"),
        (ising(2, 2), "Z0", {"asked": {"beta": 1.0}}, "not beta"),
        (ising(2, 2), "Z0", {"step": 0}, "above 0"),
        (ising(2, 2), "Z0", {"step": 1e-320}, "the limit is 500000"),
        (ising(2, 2), "Z0", {"dialect": "quil"}, "standard or braket"),
    ],
)
def test_refusals(tmp_path, model, operator, options, message):
    with pytest.raises(AnalogVecError, match=message):
        export(tmp_path, model, operator, 1.0, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("connectivity", "table", "key", "value"),
    [
        ("grid", "device", "tiles", 3),
        ("all", "device", "tiles", "max"),
        ("grid", "experiment", "light_cone", 0.01),
        ("grid", "experiment", "effort", 2.0),
        ("all", "experiment", "tolerance", 0.001),
    ],
)
def test_what_circuits_pass_over_is_named(tmp_path, connectivity, table, key, value):
    asked = {"operator": "Z0", "times": [0.0], "shots": 600}
    tables = {"model": ising(1, 2), "experiment": asked, "device": {"name": "lab"}}
    tables[table][key] = value
    with pytest.warns(AnalogVecWarning, match=f"{key} = {value!r} is not used") as caught:
        manifest = export_qasm(tables, tmp_path, connectivity=connectivity)
    (warning,) = caught
    assert str(warning.message) in manifest.warnings
    assert [(entry.shots, entry.tiles) for entry in manifest.sequences] == [(600, 1)]


def test_circuits_refuse_a_stretch(tmp_path):
    with pytest.raises(AnalogVecError, match=r"stretch = 3, .* only by 1; .* remove it"):
        export(tmp_path, ising(1, 2), "Z0", 0.5, asked={"mitigate": True, "stretch": 3})
