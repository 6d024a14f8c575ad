"""Requests far beyond the limits are refused before they are planned."""

import time

import pytest

import analog_vec

LONG = {"lattice": "chain", "size": 5000, "hx": 1.0, "J": 1.0}
SHORT = LONG | {"size": 20}
UNBONDED = {"sites": 2, "terms": ["X0", "Z1"]}
MANY_STATES = {"protocol": "echo", "states": 4096, "shots": 10**6}
EVERYWHERE = [{"kind": "depolarizing", "sites": list(range(20)), "p": 0.1}]


@pytest.mark.parametrize(
    ("model", "asked", "more", "cause"),
    [
        (LONG | {"size": 10**9}, {}, {}, "the limit is 5000"),
        (LONG, MANY_STATES, {}, "needs 5000 atoms and lab holds 1000"),
        (LONG, {"protocol": "interferometer"}, {}, "needs 10001 atoms"),
        (SHORT, MANY_STATES | {"times": list(range(1000))}, {}, "12288000 sequences"),
        (SHORT, {"times": [1e6]}, {}, "steps and the limit is 1000"),
        (SHORT, {"times": [400]}, {}, "the limit on lab is 200 µs"),
        (UNBONDED, {"operator": ["Z0", "Z1"]}, {}, "'write O' needs .* at any time.* `bonds`"),
        (SHORT, {"layers": 1000}, {"channel": EVERYWHERE}, "act 20000 times"),
        ({"bonds": [[i, j] for i in range(100) for j in range(i)], "J": 1}, {}, {}, "4950 bonds"),
    ],
)
def test_refused_within_seconds(tmp_path, model, asked, more, cause):
    asked = {"operator": "Z0", "times": [0.5]} | asked
    experiment = {"model": model, "experiment": asked, "device": {"name": "lab"}} | more
    compile, start = analog_vec.compile, time.process_time()
    with pytest.raises(analog_vec.AnalogVecError, match=cause):
        compile(experiment, tmp_path / "run")
    assert time.process_time() - start < 10
    assert not (tmp_path / "run").exists()
