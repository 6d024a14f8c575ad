import json

import pytest

from analog_vec.errors import AnalogVecError
from analog_vec.experiment.experiment_file import experiment_from_tables, read_tables


def tables(measure):
    return {
        "model": {"lattice": "chain", "size": 2, "J": 1.0},
        "experiment": {"operator": "Z0", "times": [1.0]},
        "device": {"name": "lab"},
        "measure": measure,
    }


def test_requests_get_one_name_each_and_survive_json():
    measure = {
        "entropy_orders": [3, 2, 3],
        "otocs": ["z1 x0 | y1", "X0 Z1|Y1"],
        "backward_otocs": ["I | Y0"],
        "higher_otocs": [{"probe": "x1", "order": 4}],
        "superoperators": [{"name": "hop", "terms": ["X0|Y1", "0.5 Z0|Z0"], "moments": [1, 3]}],
        "correlators": ["Z1 X0"],
        "second_time": 1,
    }
    asked = experiment_from_tables(json.loads(json.dumps(read_tables(tables(measure))))).measure
    assert asked == experiment_from_tables(tables(measure)).measure
    assert (asked.entropy_orders, asked.second_time) == ((2, 3), 1.0)
    assert [name for name, _ in asked.otocs + asked.backward_otocs + asked.superoperators] == [
        "general_otoc.X0 Z1|Y1",
        "backward_otoc.I|Y0",
        "superoperator.hop",
        "superoperator.hop^3",
    ]
    assert asked.higher_otocs[0].quantity == "higher_otoc.X1^4"


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        ({"otoc": ["X0|X0"]}, "nearest is 'otocs'"),
        ({"otocs": ["X0"]}, "one bar"),
        ({"otocs": ["X0|"]}, "not a Pauli term"),
        ({"otocs": ["X0|Z2"]}, r"\[measure\] otocs: site 2"),
        ({"otocs": ["X0|-1 Z1"]}, "coefficient"),
        ({"otocs": ["I|I"]}, "identity"),
        ({"otocs": ["0 X0|X0"]}, "coefficient"),
        ({"correlators": ["2 X0"]}, "coefficient"),
        ({"entropy_orders": [1]}, "greater than or equal to 2"),
        ({"higher_otocs": [{"probe": "X0", "order": 3}]}, "multiple of 2"),
        ({"superoperators": [{"name": "a.b", "terms": ["X0|I"]}]}, "pattern"),
        ({"superoperators": [{"name": "a", "terms": ["1j X0|Y0"]}]}, "not self-adjoint"),
        ({"superoperators": [{"name": "a", "terms": ["X0|I"]}] * 2}, "used twice"),
        ({"superoperators": [{"name": "a", "terms": ["2 X0|I"], "moments": [2]}]}, "a.2 is 4"),
    ],
)
def test_refusals(measure, message):
    with pytest.raises(AnalogVecError, match=message):
        experiment_from_tables(tables(measure))


def test_a_key_that_an_entry_lacks_is_named():
    with pytest.raises(AnalogVecError, match="superoperators lacks the key 'name'"):
        read_tables(tables({"superoperators": [{"terms": ["X0 | X0"]}]}))
