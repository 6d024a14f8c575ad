"""Run folders in which the counts of some sequences have not come back."""

import json

import numpy as np
import pytest

import analog_vec
from analog_vec.analysis.folder import analyze_folder
from analog_vec.analysis.partial import gaps_of, rehearsal_with, without
from analog_vec.api import ideal
from analog_vec.errors import DataError
from analog_vec.progress import silent
from analog_vec.rehearsal.record import Rehearsal, Take
from analog_vec.runs.run_folder import RunFolder
from analog_vec.targets.map.target import MapTarget
from tests.analysis import synthetic
from tests.analysis import test_extrapolation as twins
from tests.handmade import compile_by_hand, table_of, tables


def analyzed(path, manifest, counts, missing):
    (path / "manifest.json").write_text(manifest.model_dump_json())
    (path / "counts").mkdir(exist_ok=True)
    for name in counts.keys() - set(missing):
        (path / "counts" / f"{name}.json").write_text(json.dumps(counts[name]))
    return analyze_folder(RunFolder(path), manifest, None, silent, False)


def as_tables(counts):
    return {name: table_of(one) for name, one in counts.items()}


def gap_warning(results):
    (warning,) = (line for line in results.warnings if line.startswith("There are no counts"))
    return warning


@pytest.mark.parametrize("missing", ["t1-signal-3", "t1-reference-3"])
def test_only_the_time_that_lacks_a_twin_is_not_extrapolated(tmp_path, missing):
    manifest, counts = twins.run(10**8)
    results = analyzed(tmp_path, manifest, as_tables(counts), [missing])
    rows, columns = twins.STRINGS[:, None], twins.STRINGS[None]
    signs = np.where((rows != columns) & (rows > 0) & (columns > 0), -1, 1).prod(axis=2)
    signal, reference = (twins.chances(o, 1.0, twins.RATE) @ signs for o in ("IZI", "III"))
    # The mean OTOC of all probes is the weight of the string of all I, which is removed.
    blank = np.mean(signal / reference)
    divided = ((signal / reference)[[16, 4, 1]] - blank) / (1 - blank)  # XII, IXI and IIX
    assert np.abs(divided - twins.OTOC_X[1]).max() > 0.002
    assert results.otoc["X"].value[1] == pytest.approx(divided, abs=0.0006)
    assert results.otoc["X"].value[0] == pytest.approx(twins.OTOC_X[0], abs=0.001)
    assert f"{missing}, so at t = 1 the values are not extrapolated" in gap_warning(results)
    assert not any("not named after" in line for line in results.warnings)


@pytest.mark.parametrize("missing", ["t1-signal-1", "t0-reference-1"])
def test_a_sequence_that_is_needed_is_named_with_a_way_out(tmp_path, missing):
    manifest, counts = twins.run(100)
    with pytest.raises(DataError, match=f"run sequences/{missing}.json for 100 shots"):
        analyzed(tmp_path, manifest, as_tables(counts), [missing, "t0-signal-3"])


ECHO = {
    "model": {"lattice": "chain", "size": 3, "hx": 0.9, "hz": -0.3, "blockade": True},
    "experiment": {"protocol": "echo", "operator": "Z1", "initial": "000", "times": [0.8, 1.3]},
}


@pytest.mark.parametrize("missing", ["t0", "t0-mirror"])
def test_an_echo_stands_in_for_its_mirror(tmp_path, missing):
    run = ideal.sample(ECHO | {"experiment": ECHO["experiment"] | {"seed": 1}}, 10**5)._run
    results = analyzed(tmp_path, run.manifest, as_tables(run.counts), [missing])
    assert results.shots == (50_000, 100_000)
    assert results["otoc.Z"].value == pytest.approx(analog_vec.exact(ECHO)["otoc.Z"], abs=0.02)
    assert f"{missing}, so at t = 0.8 the opposite kick stands alone" in gap_warning(results)

    for name in ("t0", "t0-mirror"):
        (tmp_path / "counts" / f"{name}.json").unlink(missing_ok=True)
    with pytest.raises(DataError, match="needs the sequence t0,"):
        analyzed(tmp_path, run.manifest, {}, [])


@pytest.mark.parametrize("missing", [0, 2])
def test_the_other_placements_are_averaged(tmp_path, monkeypatch, missing):
    monkeypatch.setattr(MapTarget, "fills_field", True)
    asked = tables("aquila", shots=3000, times=[0.5], mitigate=False)
    asked["noise"] = {"p_false_pos": 0.01}
    manifest = compile_by_hand(asked | {"model": asked["model"] | {"size": 5}}, tmp_path)
    strings, counts = ["ZIIII", "IZIII", "IIZII"], {}
    for entry, string in zip(manifest.sequences, strings, strict=True):
        (bits,) = synthetic.encode(synthetic.as_letters([string]), entry.decoding)
        counts[entry.id] = {"".join(map(str, bits)) * entry.tiles: entry.shots}
    name = manifest.sequences[missing].id
    results = analyzed(tmp_path, manifest, counts, [name])
    expected = [0.5 * (site != missing) for site in range(3)]
    assert results.occupancy.value[0] == pytest.approx([*expected, 0, 0])
    assert results.occupancy.stderr[0, 1] > 0.1  # the spread between the places, not the shots'
    assert f"{name}, so at t = 0.5 fewer shots and places" in gap_warning(results)


def test_a_time_that_is_not_rehearsed_borrows_no_errors_from_extrapolated_ones():
    manifest, _ = twins.run(1)
    played = dict.fromkeys(entry.id for entry in manifest.sequences if entry.time_index == 1)
    gaps, take = gaps_of(manifest, {"t0-signal-3"}), Take(("clean",), played)
    rest = rehearsal_with(gaps, Rehearsal(take, take), without(manifest, gaps.left_out))
    assert (
        set(rest.pulses.sequences) == set(rest.noise.sequences) == {"t1-signal-1", "t1-reference-1"}
    )
