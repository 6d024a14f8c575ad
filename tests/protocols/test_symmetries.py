import numpy as np
import pytest

import analog_vec
from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.api.loading import checked_experiment
from analog_vec.budget.records import ErrorBudget
from analog_vec.programs.abilities import Abilities
from analog_vec.programs.symmetries import generated, symmetries_of
from analog_vec.protocols.registry import plan_of
from analog_vec.runs.counts import Counts
from analog_vec.runs.new_manifest import manifest_of
from analog_vec.targets.target import Compilation, SequenceFile
from analog_vec.theory.player import Player

ISING = {"hx": 1.0, "hz": 0.5, "J": 1.0}


def tables(model, operator="Z0", **keys):
    asked = {"operator": operator, "times": [0.6], "mitigate": True, "seed": 0} | keys
    return {"model": model, "experiment": asked, "device": {"name": "lab"}}


@pytest.mark.parametrize(
    ("model", "order"),
    [
        (ISING | {"lattice": "chain", "size": 4}, 2),
        (ISING | {"lattice": "ring", "size": 5}, 10),
        (ISING | {"lattice": "square", "size": [3, 3]}, 8),
        (ISING | {"lattice": "square", "size": [2, 3]}, 4),
        (ISING | {"lattice": "chain", "size": 3, "hz": [0.5, 0.5, 0.4]}, 1),
        ({"sites": 3, "terms": ["X0 Y1", "X1 Y2", "X2 Y0"]}, 3),
    ],
)
def test_only_what_keeps_every_term_is_a_symmetry(model, order):
    found = checked_experiment(tables(model)).model
    assert len(generated(symmetries_of(found), found.lattice.sites)) == order


@pytest.mark.parametrize(
    ("protocol", "operator", "path", "gain"),
    [
        ("quench", "Z1", "correlator.Z", 0.6),
        ("quench", "-1 Y0 Y1", "correlator.X", 0.6),
        ("quench", "X0 Z1", "correlator.Z", 1.1),
        ("echo", "X1", "otoc.Z", 0.8),
    ],
)
def test_images_lower_the_error_and_keep_the_value(protocol, operator, path, gain):
    """In frames that flip every other atom, which the ring's shifts do not keep."""
    ring = ISING | {"lattice": "ring", "size": 4}
    given = tables(ring, operator, protocol=protocol, bases=path[-1], shots=40_000)
    asked, rng, player = checked_experiment(given), np.random.default_rng(0), Player()
    plan = plan_of(asked, Abilities(switches_couplings=False))
    files = tuple(SequenceFile(program, "") for program in plan.programs)
    compiled = Compilation("ideal", plan.layout.placed(1, 1), files, ErrorBudget(1, (), (), ()))
    counts = {p.id: Counts(*player.play(p.blocks).draw(p.shots, 4, rng)) for p in plan.programs}
    found = analyze_counts(manifest_of(asked, plan, compiled, ".json"), counts)[path]
    assert (np.abs(found.value - analog_vec.exact(given)[path]) < 4 * found.stderr).all()
    assert (found.stderr / found.raw.stderr).min() < gain
