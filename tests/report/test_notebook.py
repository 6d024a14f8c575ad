import base64
import pickle
import re
import shutil
from pathlib import Path

import pytest

import analog_vec
from analog_vec.report import contents, figures
from register_layouts import square
from tests.handmade import compile_by_hand, tables


def images(text):
    return [base64.b64decode(data) for data in re.findall(r'base64,([^"]*)"', text)]


def test_a_loaded_experiment_is_shown_as_it_now_stands_and_can_be_run():
    experiment = analog_vec.load_experiment(tables("lab"))
    experiment["experiment"]["operator"] = "X1"
    text = pickle.loads(pickle.dumps(experiment))._repr_html_()
    assert "operator = X1" in text
    assert [image[1:4] for image in images(text)] == [b"PNG"]
    assert analog_vec.sample(experiment).pauli_distribution[0] == {"IX": 1}
    with pytest.raises(analog_vec.AnalogVecError, match="site 2"):
        analog_vec.load_experiment(tables("lab", operator="Z2"))


def test_the_sites_of_the_operator_are_marked():
    lattice = square(2, 3)
    _, marked = figures.model_figure(lattice, {1, 5}).axes[0].lines
    assert marked.get_xydata() == pytest.approx(lattice.positions[[1, 5], :2])


def test_a_compilation_shows_its_cost_and_its_warnings_as_text(tmp_path):
    manifest = compile_by_hand(tables("aquila"), tmp_path)
    text = manifest.model_copy(update={"warnings": ("<b>",)})._repr_html_()
    for words in ("4 atoms on aquila", "2200 shots in all", "4 tasks", "&lt;b&gt;"):
        assert words in text
    assert len(images(text)) == 2


def test_the_figures_of_a_run_hold_its_results(tmp_path):
    run = shutil.copytree(Path(__file__).parents[1] / "run_format_1", tmp_path / "run")
    drawn = analog_vec.figures(run)
    assert {"Register", "Timeline", "Budget"} < drawn.keys()
    measured, exact = (axes.images[0] for axes in drawn["Occupancy by time and site"].axes[:2])
    assert exact.get_array()[0].tolist() == pytest.approx([1, 0])
    assert 0 < abs(measured.get_array() - exact.get_array()).max() < 0.03
    assert not (run / "results.json").exists()


def test_curves_are_not_spent_on_sites_that_are_alike():
    model = {"lattice": "square", "size": [3, 3], "hx": 1.0, "J": 1.0}
    asked = {"operator": "Z4", "times": [0.0, 1.0], "seed": 1}
    results = analog_vec.sample({"model": model, "experiment": asked})
    sites = set(contents.liveliest_sites(results, ["occupancy"]))
    assert len(sites) == contents.MAX_SITES
    assert all(sites & kind for kind in ({4}, {1, 3, 5, 7}, {0, 2, 6, 8}))
