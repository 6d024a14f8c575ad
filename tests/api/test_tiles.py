"""Tiles: filling the field, their own static errors, and their spread in the error bar."""

import json

import numpy as np
import pytest

from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.api import pipeline
from analog_vec.emulation.machine import generator
from analog_vec.emulation.states import count_bits
from analog_vec.report.summary import cost_lines
from analog_vec.runs.counts import Counts
from analog_vec.runs.run_folder import RunFolder
from analog_vec.targets import tiles as tiling
from analog_vec.targets.map.target import MapTarget
from analog_vec.vendors.sequence_file import load_controls
from tests.handmade import compile_by_hand, tables


@pytest.fixture
def filling(monkeypatch):
    monkeypatch.setattr(MapTarget, "fills_field", True)


def long_chain(device, shots):
    """Ten atoms, of which few tiles fit."""
    asked = tables(device, shots=shots, times=[0.5], mitigate=False)
    return asked | {"model": asked["model"] | {"size": 5}, "noise": {"p_false_pos": 0.01}}


def test_a_filled_field_costs_no_more_than_one_tile(tmp_path, filling):
    plain = compile_by_hand(long_chain({"name": "aquila", "tiles": 1}, 3500), tmp_path / "one")
    manifest = compile_by_hand(long_chain("aquila", 3500), tmp_path)
    first, *others = entries = manifest.sequences
    assert first.tiles > 1
    assert {entry.repeats for entry in others} == {first.id}
    assert sum(entry.shots for entry in entries) == plain.sequences[0].shots == 3500
    assert sum(map(manifest.tasks_of, entries)) == 4
    assert "3500 shots in all" in cost_lines(manifest)[0]
    assert cost_lines(manifest)[1].startswith("4 tasks")
    texts = map(RunFolder(tmp_path).exported_text, entries)
    sites = np.array([load_controls(text, "").positions for text in texts])
    assert (np.ptp(sites, axis=(0, 1)) <= (75, 76)).all()
    assert np.linalg.norm(np.diff(sites, axis=0), axis=2).min() > 2.9

    divided = compile_by_hand(long_chain({"name": "aquila", "tiles": "max"}, 3500), tmp_path / "m")
    assert [entry.shots for entry in divided.sequences] == [-(-3500 // first.tiles)]


def test_tiles_are_the_default_where_sites_differ_and_shots_are_billed(tmp_path):
    def tiles(device, noise):
        asked = tables(device, shots=100, times=[0.5], mitigate=False) | noise
        (entry,) = compile_by_hand(asked, tmp_path).sequences
        assert entry.shots == 100
        return entry.tiles

    noisy = {"noise": {"preset": "aquila"}}
    assert tiles("aquila", noisy) >= 4
    assert tiles({"name": "aquila", "tiles": 1}, noisy) == 1
    assert tiles("aquila", {}) == tiles("lab", noisy) == 1


def test_default_tiles_stay_near_the_axis_of_the_beam(tmp_path, filling):
    def dimming(device):
        asked = tables(device, shots=100, times=[0.5]) | {"noise": {"laser_waist": 100.0}}
        entry = compile_by_hand(asked, tmp_path).sequences[0]
        assert entry.tiles > 1
        x = load_controls(RunFolder(tmp_path).exported_text(entry), "").positions[:, 0]
        return 1 - np.exp(-((x / 100) ** 2)).min()

    assert dimming("aquila") <= 0.02 < dimming({"name": "aquila", "tiles": "max"})


def test_each_tile_is_emulated_with_the_errors_of_its_own_sites(tmp_path):
    asked = tables({"name": "aquila", "tiles": 3}, shots=90_000, times=[0.5], mitigate=False)
    asked["noise"] = {"site_detuning_sigma": 5.0}
    (entry,) = compile_by_hand(asked, tmp_path).sequences
    pipeline.emulate(tmp_path, breakdown=False)
    folder = RunFolder(tmp_path)
    whole, found = load_controls(folder.exported_text(entry), ""), folder.counts(entry).tiles
    assert [tile.shots for tile in found] == [30_000] * 3
    bits = (np.arange(16)[:, None] >> np.arange(4)[::-1]) & 1
    flips = np.abs(bits[:, None] - bits).sum(2) == 1
    densities = []
    for tile, own in zip(found, np.arange(12).reshape(3, 4), strict=True):
        places = np.rint(np.pad(whole.positions[own], ((0, 0), (0, 1))) * 1e3).astype(int)
        wrong = 5 * np.array([generator(1, "site", p).normal(size=5)[3] for p in places.tolist()])
        state, pairs = np.eye(16)[0], (bits @ whole.couplings[np.ix_(own, own)] * bits).sum(1) / 2
        for drive, detuning in zip(whole.drive[:, 0].real, whole.detuning[:, own], strict=True):
            e, v = np.linalg.eigh(drive / 2 * flips + np.diag(pairs - bits @ (detuning + wrong)))
            state = v @ (np.exp(-1e-3j * e) * (v.T @ state))
        densities.append(np.abs(state) ** 2 @ bits)
        assert tile.weights @ tile.bits / tile.shots == pytest.approx(densities[-1], abs=0.012)
    assert np.ptp(densities, axis=0).max() > 0.1


def test_measured_tiles_and_places_are_kept_apart(tmp_path, filling, monkeypatch):
    monkeypatch.setattr(tiling, "ENOUGH_PLACES", 100)
    manifest = compile_by_hand(long_chain("aquila", 2000), tmp_path)
    (tmp_path / "counts").mkdir()
    tiles, rng = manifest.sequences[0].tiles, np.random.default_rng(0)
    for entry, density in zip(manifest.sequences, (0.1, 0.4), strict=True):
        bits = rng.random((entry.shots, 10 * tiles)) < density
        bits[:, :10] = 0
        (tmp_path / "counts" / f"{entry.id}.json").write_text(json.dumps(count_bits(bits * 1)))
    first, second, *_ = RunFolder(tmp_path).counts(manifest.sequences[0]).tiles
    assert (first.bits.any(), first.shots, second.shots) == (False, 1000, 1000)
    results = pipeline.analyze(tmp_path)
    assert results.shots == (2000 * tiles,)
    assert results.manifest == manifest
    assert f"up to {2 * tiles} places" in results.corrections[-1].method
    assert results.size.stderr[0] > 0.2
    assert "2 tasks of at most 1000 shots" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(("tiles", "static"), [(2, 0.05), (3, 0.05), (8, 0.05), (3, 0.0)])
def test_two_standard_errors_hold_the_mean_over_places(tmp_path, tiles, static):
    manifest = compile_by_hand(long_chain("aquila", 1000), tmp_path)
    (entry,), rng = manifest.sequences, np.random.default_rng(0)
    # A site counts as occupied unless its pair of atoms shows the one pattern that means I.
    patterns = np.array([[0, 0], [0, 1], [1, 0], [1, 1]], dtype=np.uint8)
    gaps, stderrs = [], []
    for _ in range(30):
        parts = []
        for _ in range(tiles):
            bits = np.zeros((1000, 10), dtype=np.uint8)
            for pair, letters in zip(entry.decoding.pairs, entry.decoding.letters, strict=True):
                occupied = rng.random(1000) < 0.4 + static * rng.normal()
                bits[:, list(pair)] = patterns[np.where(occupied, *map(letters.index, "XI"))]
            parts.append(Counts.from_table(count_bits(bits)))
        whole = Counts.joined(parts)
        counts = Counts(whole.bits, whole.weights, tiles=tuple(parts))
        found = analyze_counts(manifest, {entry.id: counts}).occupancy
        gaps.append(found.value - 0.4)
        stderrs.append(found.stderr)
    assert np.mean(np.abs(gaps) < 2 * np.array(stderrs)) > 0.9
    assert np.sqrt(np.mean(np.square(stderrs)) / np.mean(np.square(gaps))) < (
        2.6 if tiles == 2 else 1.6
    )
