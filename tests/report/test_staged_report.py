import json
import re

import numpy as np
import pytest

from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.report.context import ReportContext, Staged
from analog_vec.report.page import render_report
from analog_vec.report.staged import steps_figure
from tests.analysis import synthetic
from tests.staged_files import move, program, raman, rydberg

pytestmark = pytest.mark.filterwarnings("error")
PAIR = [(0, 0), (0, 2)]


@pytest.fixture(scope="module")
def run():
    truth = synthetic.distributions(synthetic.ising(1), "Z0", [0.0])
    manifest, counts = synthetic.sampled_run(np.random.default_rng(0), truth, [0.0], 100)
    steps = raman(PAIR, 1, atoms=[1]), rydberg(PAIR), rydberg(PAIR), move([[0, 0]], [[2, 57]])
    staged = Staged(manifest.sequences[0].id, program(*steps))
    return manifest, analyze_counts(manifest, counts), staged


def test_the_page_holds_the_moves_and_needs_no_other_file(run):
    manifest, results, staged = run
    page = render_report(manifest, results, ReportContext(timeline=staged))
    assert all(s.startswith("data:") for s in re.findall(r'(?:src|href)="([^"]*)"', page))
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])
    assert data["positions"] == [[0, 0], [0, 2]]
    first, *_, last = data["steps"]
    assert (first["kind"], first["mask"], first["us"]) == ("Local Raman", "01", 3)
    assert (last["rows"], last["mask"], last["us"]) == ([[2, 57]], "01", 350)


def test_the_figure_counts_the_steps_and_draws_each_pulse_once(run):
    steps, pulse = steps_figure(run[0], run[2]).axes
    labels = [label.get_text() for label in steps.get_yticklabels()]
    assert labels[1:] == ["Global Raman: 0, 0.0 µs", "Local Raman: 1, 3.0 µs", "Move: 1, 350.0 µs"]
    assert pulse.get_title() == "Pulse 1 of 1, played 2 ×"
