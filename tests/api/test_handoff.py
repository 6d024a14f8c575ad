"""The manual's lines that submit a run, against the vendors' local emulators."""

import csv
import re
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pulser
import pytest
from braket.devices import LocalSimulator
from braket.experimental_capabilities.experimental_capability_context import (
    GLOBAL_EXPERIMENTAL_CAPABILITY_CONTEXT,
)
from pulser.backend import BitStrings
from pulser.backend.remote import RemoteConnection
from pulser_simulation import QutipBackendV2, QutipConfig

from analog_vec.api import handoff, ideal, pipeline
from analog_vec.emulation.emulate import final_probabilities
from analog_vec.errors import AnalogVecError
from analog_vec.runs.run_folder import RunFolder
from analog_vec.runs.run_results import read_run
from analog_vec.vendors.other_exports import waveform_tables
from analog_vec.vendors.sequence_file import load_controls
from tests.handmade import compile_by_hand, distance, map_schedule, table_of, tables


@pytest.fixture
def manual():
    page, names = (Path(__file__).parents[2] / "docs" / "hardware.md").read_text("utf-8"), {}
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, names)
    return names


def check_results(run, files):
    folder = RunFolder(run)
    assert not list(handoff.tasks(run))
    found, warnings = read_run(folder, folder.manifest())
    assert not warnings
    for entry in folder.manifest().sequences:
        counts, played = found[entry.id], load_controls(folder.exported_text(entry), "")
        assert (counts.shots, len(folder.result_files(entry.id))) == (1100, files)
        assert distance(table_of(counts), final_probabilities(played)) < 0.1  # shot noise: 0.04


def test_submitting_to_braket(tmp_path, manual):
    compile_by_hand(tables("aquila"), tmp_path)
    assert [task.shots for task in handoff.tasks(tmp_path)] == [550] * 4
    manual["run_on_braket"](tmp_path, LocalSimulator("braket_ahs"), steps=160)
    check_results(tmp_path, 2)


def test_submitting_to_pasqal(tmp_path, manual):
    def submit(sequence, job_params, **_):
        shots = BitStrings(num_shots=job_params[0]["runs"])
        config = QutipConfig(observables=[shots], with_modulation=True)
        return [QutipBackendV2(sequence, config=config).run()]

    connection = mock.Mock(RemoteConnection, submit=submit)
    connection.update_sequence_device = lambda sequence: sequence
    compile_by_hand(tables("WeightedAnalogDevice"), tmp_path)
    manual["run_on_pasqal"](tmp_path, connection)
    check_results(tmp_path, 3)


def test_a_sequence_with_measured_counts_is_not_paid_for_again(tmp_path):
    first, *others = (e.id for e in compile_by_hand(tables("aquila"), tmp_path).sequences)
    pipeline.emulate(tmp_path)
    assert {task.id for task in handoff.tasks(tmp_path)} == {first, *others}
    (tmp_path / "counts" / f"{first}.json").write_text('{"0001": 3}')
    assert {task.id for task in handoff.tasks(tmp_path)} == set(others)


def test_a_saved_result_is_never_replaced(tmp_path):
    compile_by_hand(tables("aquila"), tmp_path)
    task = next(handoff.tasks(tmp_path))
    task.save({"0000": np.int64(550)})
    with pytest.raises(AnalogVecError, match="never replaced"):
        task.save({"1111": 550})
    assert task.path.read_text() == '{"0000": 550}'
    assert len(list(handoff.tasks(tmp_path))) == 3


def test_a_pasqal_job_is_saved_once_it_has_a_result(tmp_path):
    entry = compile_by_hand(tables("WeightedAnalogDevice"), tmp_path).sequences[0]
    task = next(handoff.tasks(tmp_path))
    job = SimpleNamespace(id="j", batch_id="b", status="PENDING", runs=3, full_result=None)
    for unfinished, cause in ((job, "is PENDING"), (None, "task that failed")):
        with pytest.raises(AnalogVecError, match=cause):
            task.save(unfinished)
    job.status, job.full_result = "DONE", {"counter": {"0110": 2, "1000": 1}, "raw": None}
    task.save(job)
    assert table_of(RunFolder(tmp_path).counts(entry, "ground")) == {"0110": 2, "1000": 1}


def test_the_bloqade_loop_switches_local_detuning_on(tmp_path, manual):
    compile_by_hand(tables("aquila"), tmp_path)
    handoff.export(tmp_path, "bloqade")
    bloqade, enabled = mock.Mock(), []
    bloqade.analog.dumps = lambda shots: {"0000": shots}

    def submit(program, shots):
        enabled.append(GLOBAL_EXPERIMENTAL_CAPABILITY_CONTEXT.is_enabled())
        return shots

    with mock.patch.dict(sys.modules, {"bloqade": bloqade, "bloqade.analog": bloqade.analog}):
        manual["run_on_bloqade"](tmp_path, submit)
    assert enabled == [True] * 4


def test_a_missing_extra_names_its_command(tmp_path, monkeypatch):
    compile_by_hand(tables("aquila"), tmp_path)
    monkeypatch.setitem(sys.modules, "braket.ahs", None)
    with pytest.raises(AnalogVecError, match=re.escape('pip install "analog-vec[braket]"')):
        handoff.sequences(tmp_path)


def test_the_bloqade_program_holds_the_schedule(tmp_path):
    compile_by_hand(tables("aquila"), tmp_path)
    path = handoff.export(tmp_path, "bloqade")[0]
    with mock.patch.dict(sys.modules, {"bloqade": mock.Mock(), "bloqade.analog": mock.Mock()}):
        values, schedule = runpy.run_path(str(path)), map_schedule(4)
    for name in ("amplitude", "detuning", "local", "weights"):
        assert values[name] == pytest.approx(getattr(schedule, name), abs=2e-4)
    assert values["local_durations"] == [0.052, 0.068, 0.08, 0.06, 0.06]


@pytest.mark.parametrize("device", ["aquila", "DigitalAnalogDevice", "lab"])
def test_csv_waveforms_rebuild_what_the_atoms_feel(tmp_path, device):
    entry = compile_by_hand(tables(device), tmp_path).sequences[0]
    waves, atoms = (
        np.genfromtxt(path, delimiter=",", names=True)
        for path in handoff.export(tmp_path, "csv", ids=[entry.id])
    )
    drive = detuning = 0
    for channel in atoms.dtype.names[3:]:
        detuning = detuning + np.outer(waves[f"{channel}_detuning_rad_per_us"], atoms[channel])
        if channel != "map":
            phase = np.exp(1j * waves[f"{channel}_phase_rad"])
            drive = drive + np.outer(
                waves[f"{channel}_amplitude_rad_per_us"] * phase, atoms[channel]
            )
    played = load_controls((tmp_path / entry.file).read_text(), "")
    np.testing.assert_allclose(drive, played.drive, atol=1e-4)
    np.testing.assert_allclose(detuning, played.detuning, atol=1e-4)


def test_names_stay_text_in_csv():
    sequence = pulser.Sequence(pulser.Register({"=1+1": (0, 0)}), pulser.MockDevice)
    sequence.declare_channel("@drive", "rydberg_global")
    sequence.add(pulser.Pulse.ConstantPulse(16, 1, -1, 0), "@drive")
    header, row = csv.reader(waveform_tables(sequence.to_abstract_repr(), "")[1].splitlines())
    assert (row[0], header[-1]) == ("'=1+1", "'@drive")


def test_tasks_are_left_for_just_the_sequences_that_analysis_finds_no_counts_of(tmp_path):
    compile_by_hand(tables("aquila"), tmp_path)
    (tmp_path / "counts" / "t0").mkdir(parents=True)
    (tmp_path / "counts" / "t1.png").write_text("a plot")
    for name in ("first", "second"):
        (tmp_path / "counts" / "t0" / f"{name}.json").write_text('{"0110": 550}')
    assert [(task.id, task.shots) for task in handoff.tasks(tmp_path)] == [("t1", 550)] * 2


def test_results_are_not_read_again_with_another_meaning_of_one(tmp_path):
    results = ideal.sample(tables("lab"), shots=10)
    with pytest.raises(AnalogVecError, match=r"one = 'ground' .* already analyzed"):
        handoff.export(results, "results", one="ground", output=tmp_path)
    assert not list(tmp_path.iterdir())
