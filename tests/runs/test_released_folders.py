"""Run folders that a release saved still open whole, and give the right answer."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import analog_vec

SAVED = Path(__file__).parents[1] / "released" / "folders-0.2.0"


@pytest.mark.parametrize(
    ("kind", "part", "path", "bar"),
    [
        ("hybrid", "", "occupancy", 0.03),
        ("twins", "", "occupancy", 0.04),
        ("blockade-tiles", "", "otoc.Z", 0.08),
        ("sweep", "hx=0.5", "otoc.Z", 0.08),
        ("sweep", "hx=1.0", "otoc.Z", 0.08),
        ("native", "", "density", 0.04),
        ("two-choi", "", "cut_unitary_purity", 0.04),
    ],
)
def test_saved_counts_are_analyzed_and_never_asked_for_again(kind, part, path, bar, tmp_path):
    run = shutil.copytree(SAVED / kind, tmp_path / "run")
    for settings in list(run.rglob("emulation")):  # without them, counts pass for measured ones
        shutil.rmtree(settings)
    results = analog_vec.analyze(run)
    own = results[float(part.removeprefix("hx="))] if part else results
    true = analog_vec.exact(own.manifest.experiment)[path]
    np.testing.assert_allclose(own[path].value, true, atol=bar)
    assert not any("counts" in warning or "lack" in warning for warning in own.warnings)
    assert not list(analog_vec.tasks(run))


def test_saved_emulations_are_still_taken(tmp_path):
    results = analog_vec.analyze(shutil.copytree(SAVED / "twins", tmp_path / "run"))
    assert "extrapolation" in [correction.name for correction in results.corrections]
