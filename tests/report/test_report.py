import base64
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from analog_vec.analysis.estimate import Estimate
from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.budget.records import BlockError, ErrorBudget
from analog_vec.experiment.model_table import ModelTable, model_from_table
from analog_vec.programs.decoding import Parity, ParityDecoding
from analog_vec.report import figures, sequence_figures
from analog_vec.report.context import ReportContext, Timeline
from analog_vec.report.page import render_report
from analog_vec.report.table import results_table, with_error
from tests.analysis import dense, synthetic

pytestmark = pytest.mark.filterwarnings("error")

TIMES = [1.0, 0.0, 0.5]
EXACT = np.array([[0.7, 0.9, 0.6], [0, 1, 0], [0.2, 1, 0.1]])
VALUES = {"occupancy": EXACT, "size": EXACT.sum(axis=1)}
CONTEXT = ReportContext(exact=VALUES, noise_free=VALUES)


@pytest.fixture(scope="module")
def noisy():
    """A run in which the reference of t = 1 is too weak."""
    truth = synthetic.distributions(synthetic.ising(3), "Z1", TIMES)
    manifest, counts = synthetic.sampled_run(
        np.random.default_rng(0),
        truth,
        TIMES,
        2000,
        decay=[0.7, 0.03, 0.05],
        misread=(0.01, 0.08),
        warnings=["<script>alert(1)</script>"],
    )
    return manifest, analyze_counts(manifest, counts)


def timeline(atoms, phase=np.pi):
    drive = np.full((260, atoms), 5 * np.exp(1j * phase)) * (np.arange(atoms) > 0)
    return Timeline("t0-0", drive, np.zeros((260, atoms)) + np.arange(atoms))


def test_page_is_self_contained_escaped_and_starts_with_its_warnings(noisy):
    context = replace(CONTEXT, timeline=timeline(6), noise_terms={"$<b>$": 0.1}, provenance=["<i>"])
    page = render_report(*noisy, context)
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(sources) == 10
    for source in sources:
        assert base64.b64decode(source.removeprefix("data:image/png;base64,"))[1:4] == b"PNG"
    text = re.sub(r'src="[^"]*"', "", page)
    assert not re.search(r"<script|<i>|\bnan\b", text)
    assert text.index("&lt;script&gt;") < text.index("too weak") < text.index("<img")


@pytest.mark.parametrize("tables", [[{"I" * 32 + "X" * 33: 5}], [{"Z": 0}]])
def test_many_sites_and_one_site_without_shots(tables):
    manifest, counts = synthetic.exact_run(tables, budget=ErrorBudget(0.1, (), (), ()))
    results = analyze_counts(manifest, counts)
    page = render_report(manifest, results, ReportContext(exact_reason="too many sites"))
    assert "No exact result is shown: too many sites." in page
    assert max(map(len, results_table(results).splitlines())) <= 80


def test_light_cone_and_size_show_each_series_in_the_order_of_time(noisy):
    _, results = noisy
    drawn = figures.map_figure(results, ["occupancy"], CONTEXT)
    panels = {axes.get_title(): axes for axes in drawn.axes if axes.images}
    assert list(panels) == ["Measured, raw", "Measured, mitigated", "Exact"]
    np.testing.assert_array_equal(panels["Exact"].images[0].get_array(), EXACT[[1, 2, 0]])
    raw, best = (panels[f"Measured, {kind}"].images[0].get_array() for kind in ("raw", "mitigated"))
    assert (raw == best).all(axis=1).tolist() == [False, False, True]

    (axes,) = figures.numbers_figure(results, ["size"], CONTEXT).axes
    handles, labels = axes.get_legend_handles_labels()
    assert labels == ["Exact", "Compiled, no noise", "Measured, raw", "Measured, mitigated"]
    np.testing.assert_allclose(handles[0].get_xydata(), [[0, 1], [0.5, 1.3], [1, 2.2]])


def test_a_lattice_map_puts_each_value_on_its_site_for_each_time():
    results = analyze_counts(*synthetic.exact_run([{"IIXI": 3, "IZXI": 1}, {"YIII": 1}], [1, 0]))
    model = model_from_table(ModelTable(lattice="square", size=[2, 2], J=1.0))
    early, late, _ = figures.lattice_figure(results, "occupancy", model.lattice).axes
    assert (early.get_title(), late.get_title()) == ("t = 0", "t = 1")
    discs = late.collections[-1]
    assert discs.get_array().tolist() == pytest.approx([0, 0.25, 1, 0])
    np.testing.assert_array_equal(discs.get_offsets(), model.lattice.positions)


def test_one_drive_is_drawn_once_above_the_levels_of_the_map(noisy):
    played = Timeline("t0-0", np.ones((260, 6)), np.ones((260, 1)) * [0, -5, 0, -5, -9, 0])
    drive, detuning = sequence_figures.timeline_figure(noisy[0], played).axes
    assert len(drive.lines) == 1
    levels = {line.get_label(): line.get_ydata()[0] for line in detuning.lines}
    assert levels == {"δ, 3 atoms": 0, "δ, 2 atoms": -5, "δ, 1 atom": -9}


def test_a_users_label_stays_text_in_the_page_and_in_a_notebook():
    lab, name = dense.Lab(np.random.default_rng(0), 1), "superoperator.<b>$\\no$"
    lab.add("signal", ParityDecoding((Parity(name, None, (0,), 1),)), [0.5, 0.5], 100)
    blocks = tuple(BlockError(f"block {k}", 10, 2, k / 1e4) for k in range(300))
    manifest, counts = lab.run(1, "bell")
    manifest = manifest.model_copy(update={"budget": ErrorBudget(0.1, blocks, (), ())})
    results = analyze_counts(manifest, counts)
    page = render_report(manifest, results, ReportContext())
    for text in (page, results._repr_html_()):
        assert "&lt;b&gt;" in text
        assert "<b>" not in text
        assert "<img" in text
        assert with_error(results[name][0]) in text
    assert "block 299" in page
    assert page.count("<tr>") < 40
    assert name in results_table(results)


def test_timeline_has_a_row_per_class_and_a_signed_drive(noisy):
    rows = sequence_figures.timeline_figure(noisy[0], timeline(6)).axes
    assert [axes.get_ylabel() for axes in rows] == ["LA", "LB", "RA", "RB"]
    assert [text.get_text() for text in rows[0].texts] == ["prepare", "step", "read"]
    assert {line.get_label(): line.get_ydata()[0] for line in rows[1].lines} == {"Ω": -5, "δ": 1}
    assert [len(axes.collections) for axes in rows] == [2, 0, 1, 0]
    rows = sequence_figures.timeline_figure(noisy[0], timeline(6, phase=1)).axes
    assert {line.get_label() for line in rows[0].lines} == {"Ω cos φ", "Ω sin φ", "δ"}


def test_a_stacked_register_is_drawn_layer_by_layer(noisy):
    atoms = [
        atom.model_copy(update={"position_um": (atom.position_um[0], 0.0, atom.position_um[1])})
        for atom in noisy[0].atoms
    ]
    layers = sequence_figures.register_figure(noisy[0].model_copy(update={"atoms": atoms})).axes
    assert [axes.get_title() for axes in layers] == ["z = 0 µm", "z = 10 µm"]
    assert [sum(len(line.get_xdata()) for line in axes.lines) for axes in layers] == [3, 3]


def test_table(noisy):
    heading, first, _, last, *_ = results_table(noisy[1]).splitlines()
    assert "raw size" in heading
    assert [float(word) for word in first.split()[-3:]] == pytest.approx([0, 1, 0], abs=0.05)
    assert last.split()[:3] == ["1", "2000", f"{noisy[1].size.raw.value[0]:.3f}"]
    assert with_error(Estimate(np.array(1.23456), np.array(0.0123))) == "1.235 ± 0.012"


def test_pyplot_is_never_imported():
    code = "import sys, analog_vec.report.page; sys.exit('matplotlib.pyplot' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
