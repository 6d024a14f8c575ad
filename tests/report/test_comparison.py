"""The report's context, from a run folder whose sequences are square pulses on two atoms."""

import json

import numpy as np
import pulser
import pytest

from analog_vec.api import ideal
from analog_vec.devices.noise import Noise, noise_from_table
from analog_vec.emulation.emulate import final_probabilities
from analog_vec.errors import AnalogVecError
from analog_vec.progress import silent
from analog_vec.report.comparison import COMPARISON, report_context, write_noise_comparison
from analog_vec.runs.playback import controls_of
from analog_vec.runs.run_folder import RunFolder, sha256
from tests.handmade import compile_by_hand, tables

MODEL = {"lattice": "chain", "size": 2, "hx": 1.0, "J": 1.0}


def manifest_of(**tables):
    return ideal.sample({"model": MODEL} | tables, shots=4000)._run.manifest


def test_an_open_run_is_never_given_the_closed_systems_values_as_exact(tmp_path):
    manifest = manifest_of(
        experiment={"operator": "Z0", "times": [0.0]},
        channel=[{"kind": "amplitude_damping", "sites": [0], "p": 0.3}],
    )
    context = report_context(RunFolder(tmp_path), manifest, silent)
    assert context.exact["size"] == pytest.approx([0.49 / 0.58])
    assert context.closed["size"] == pytest.approx([1])


def test_noise_comparison_of_product_states(tmp_path):
    # At t = 0 a quench only writes its bits, which far-apart atoms do with one π pulse.
    asked = {"operator": "Z0", "times": [0.0], "protocol": "quench", "bases": "Z", "seed": 0}
    manifest, entries = manifest_of(experiment=asked), []
    (tmp_path / "sequences").mkdir()
    for entry in manifest.sequences:
        register = pulser.Register({"q0": (-20, 0), "q1": (20, 0)})
        sequence = pulser.Sequence(register, pulser.DigitalAnalogDevice)
        sequence.declare_channel("beam", "rydberg_local", "q0")
        for atom, bit in zip(register.qubit_ids, entry.decoding.prepared, strict=True):
            sequence.target(atom, "beam")
            excited = int(bit) ^ int(entry.decoding.flips[int(atom[1])])
            sequence.add(pulser.Pulse.ConstantPulse(100, 10 * np.pi * excited, 0, 0), "beam")
        sequence.measure()
        (tmp_path / entry.file).write_text(text := sequence.to_abstract_repr())
        entries.append(entry.model_copy(update={"sha256": sha256(text)}))
    manifest, folder = manifest.model_copy(update={"sequences": entries}), RunFolder(tmp_path)
    noise = noise_from_table({"p_false_neg": 0.2})
    write_noise_comparison(folder, manifest, noise, {"seed": 0, "progress": silent})

    context = report_context(folder, manifest, silent)
    assert context.noise_free["correlator.Z"][0] == pytest.approx([1, 0], abs=0.01)
    assert np.isnan(context.noise_free["correlator.X"]).all()
    assert context.noise_terms["readout"] == pytest.approx(0.2, abs=4 * context.noise_resolution)

    (tmp_path / COMPARISON).write_text(json.dumps({"noise_free": {"size": [[1], []]}}))
    with pytest.raises(AnalogVecError, match="damaged"):
        report_context(folder, manifest, silent)


def test_a_mitigated_scan_has_its_coherences_without_noise(tmp_path):
    asked = tables("lab", protocol="echo", operator="Z", initial="0000", times=[0.5], angles=2)
    asked["experiment"] |= {"kick": np.pi / 2, "mitigate": True}
    asked["model"]["size"] = 4
    manifest, folder = compile_by_hand(asked, tmp_path), RunFolder(tmp_path)
    write_noise_comparison(folder, manifest, Noise(), {"seed": 0, "progress": silent})

    scan = {e.decoding.kick: e for e in manifest.sequences if e.role != "readout"}
    chances = [
        final_probabilities(controls_of(folder, manifest, entry))[int(entry.decoding.flips, 2)]
        for _, entry in sorted(scan.items())
    ]
    found = json.loads((tmp_path / COMPARISON).read_text())["noise_free"]
    assert found["mqc.return_probability"][0] == pytest.approx(chances, abs=0.006)
