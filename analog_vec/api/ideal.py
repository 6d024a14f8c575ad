"""An experiment without pulses or noise: its exact values, and samples of its ideal blocks."""

from dataclasses import replace
from numbers import Integral, Real

import numpy as np

from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.analysis.results import Results
from analog_vec.analysis.unrehearsed import without_systematic
from analog_vec.api.loading import checked_experiment
from analog_vec.budget.records import ErrorBudget
from analog_vec.errors import InputError
from analog_vec.experiment.experiment_file import Source
from analog_vec.experiment.tables import MOST_SHOTS
from analog_vec.programs.abilities import Abilities
from analog_vec.progress import Progress, silent
from analog_vec.protocols.registry import plan_of
from analog_vec.runs.counts import Counts
from analog_vec.runs.new_manifest import manifest_of
from analog_vec.targets.target import Compilation, SequenceFile, Target
from analog_vec.theory.classical.curves import ClassicalCurves, classical_curves
from analog_vec.theory.exact import exact_values
from analog_vec.theory.one_state import subspace_of
from analog_vec.theory.player import Player, require_playable


def exact(experiment: Source, *, progress: Progress = silent) -> dict[str, np.ndarray]:
    """The true value of each quantity that the experiment measures, under its dotted path.

    The occupancy of site k, for one, is Σ |tr(P O(t))|²/4^n over the strings P without I there.

    Args:
        experiment: The path of an experiment file, or its tables, which need no device.
        progress: Is told of the task, its finished parts and their total.

    Examples:
        >>> import analog_vec as av
        >>> model = {"lattice": "chain", "size": 2, "J": 1.0}
        >>> true = av.exact({"model": model, "experiment": {"operator": "X0", "times": 0.25}})
        >>> true["occupancy"].round(3).tolist()  # 1 and sin² 2Jt
        [[1.0, 0.23]]
    """
    return exact_values(checked_experiment(experiment, needs_device=False), progress)


def classical_reference(
    experiment: Source, *, effort: float = 1.0, progress: Progress = silent
) -> ClassicalCurves:
    """Approximate values for a lattice of any size, with their errors, as far as they converge.

    It has `values` and `errors` under the paths of the results, `times`, `method` and
    `fails_after`. All but blockaded models and runs with `initial` need the extra `classical`.

    Args:
        experiment: The path of an experiment file, or its tables, which need no device.
        effort: From 0.01 to 100. 1 takes up to about half a minute, and more reaches later times.
        progress: Is told of the task, its finished parts and their total.

    Examples:
        >>> import analog_vec as av
        >>> model = {"lattice": "ring", "size": 40, "J": 1.0}
        >>> asked = {"operator": "X9", "times": 0.25}
        >>> found = av.classical_reference({"model": model, "experiment": asked})
        >>> print(f"{found.values['occupancy'][0, 10]:.2f}")  # sin² 2Jt
        0.23
    """
    if not isinstance(effort, Real) or not 0.01 <= float(effort) <= 100:
        message = f"effort is {effort!r}; give a number from 0.01 to 100"
        raise InputError(message, value=effort, limit=(0.01, 100))
    asked = checked_experiment(experiment, needs_device=False)
    return classical_curves(asked, effort, progress).at(asked.times)


def sample(experiment: Source, shots: int | None = None, *, progress: Progress = silent) -> Results:
    """Draw shots from the protocol's ideal blocks, and analyze them like measured ones.

    The device, the noise and the calibration sequences play no part, so this shows at once what
    error bars a number of shots can buy.

    Args:
        experiment: The path of an experiment file, or its tables, which need no device.
        shots: For each time and setting, in place of the experiment's own.
        progress: Is told of the task, its finished parts and their total.

    Examples:
        >>> import analog_vec as av
        >>> av.sample("examples/two_sites.toml", shots=10**5).size.value.round(1).tolist()
        [1.0, 1.2]
    """
    asked = replace(checked_experiment(experiment, needs_device=False), noise=None, mitigate=False)
    if shots is not None:
        if not isinstance(shots, Integral) or not 1 <= shots <= MOST_SHOTS:
            raise InputError(
                f"shots is {shots!r}; give a whole number from 1 to {MOST_SHOTS}",
                value=shots,
                limit=MOST_SHOTS,
            )
        asked = replace(asked, shots=int(shots), total_shots=None)
    plan = plan_of(asked, Abilities())
    width, player = len(plan.layout.names), Player(allowed=subspace_of(asked.model))
    for program in () if asked.model.blockade else plan.programs:
        require_playable(program.blocks)
    rng, counts = np.random.default_rng(asked.seed), {}
    for done, program in enumerate(plan.programs):
        progress("ideal samples", done, len(plan.programs))
        counts[program.id] = Counts(*player.play(program.blocks).draw(program.shots, width, rng))
    progress("ideal samples", len(counts), len(counts))
    files = tuple(SequenceFile(program, "") for program in plan.programs)
    budget = ErrorBudget(asked.tolerance, (), (), ())
    compilation = Compilation("ideal", plan.layout.placed(1, 1), files, budget)
    manifest = manifest_of(asked, plan, compilation, Target.suffix)
    return without_systematic(replace(analyze_counts(manifest, counts), source="ideal"))
