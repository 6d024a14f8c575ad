"""The true values of what an experiment measures, under the paths of results.json."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from analog_vec.analysis.mitigation import COMMUTES
from analog_vec.analysis.swap import cuts, region_of
from analog_vec.errors import AnalogVecError
from analog_vec.operators.exact import exact_evolution, exact_unitary
from analog_vec.operators.open_system import exact_operator
from analog_vec.operators.pauli import PauliSum
from analog_vec.operators.vectorization import MAX_SITES, pauli_amplitudes
from analog_vec.progress import Progress, silent
from analog_vec.protocols.experiment import Experiment

MAX_GENERAL_SITES = 10
"""Where each time needs diagonalizations of its own."""

Values = dict[str, np.ndarray | float]


def exact_values(asked: Experiment, progress: Progress = silent) -> dict[str, np.ndarray]:
    """With time as the first axis. Channels, beta and schedules are all taken into account."""
    if reason := why_no_exact(asked):
        raise AnalogVecError(f"{reason}; use fewer sites")
    rows = [
        _of_protocol(asked, time, matrix) | _requested(asked, time, matrix)
        for time, matrix in zip(asked.times, _operators(asked, progress), strict=True)
    ]
    return {path: np.array([row[path] for row in rows]) for path in rows[0]}


def why_no_exact(asked: Experiment) -> str:
    """Empty where `exact_values` has an answer."""
    measure = asked.measure
    plain = _is_plain(asked) and asked.protocol not in ("choi", "two_copy")
    plain &= not measure.backward_otocs and measure.second_time is None
    limit = MAX_SITES if plain else MAX_GENERAL_SITES
    too_many = asked.model.lattice.sites > limit
    return f"the exact solution of this experiment stops at {limit} sites" if too_many else ""


def _is_plain(asked: Experiment) -> bool:
    return not (asked.channels or asked.beta or asked.model.stages)


def _operators(asked: Experiment, progress: Progress) -> Iterator[np.ndarray]:
    model = asked.model
    if _is_plain(asked):
        yield from exact_evolution(model.hamiltonian, asked.operator, asked.times, progress)
        return
    for done, time in enumerate(asked.times):
        progress("Exact solution", done, len(asked.times))
        openness = asked.channels, asked.layers, asked.beta
        yield exact_operator(model.hamiltonian, asked.operator, time, *openness, model.pieces)
    progress("Exact solution", len(asked.times), len(asked.times))


def _of_protocol(asked: Experiment, time: float, matrix: np.ndarray) -> Values:
    amplitudes, sites = pauli_amplitudes(matrix), asked.model.lattice.sites
    if asked.protocol == "two_copy":
        return _entanglement(asked, amplitudes)
    if asked.protocol in ("quench", "choi", "interferometer"):
        values = _correlators("correlator", amplitudes)
        if asked.protocol == "choi":
            unitary = exact_unitary(asked.model.pieces(time), sites)
            values |= _otocs("autocorrelator", np.abs(pauli_amplitudes(unitary)) ** 2)
        return values
    weights = np.abs(amplitudes) ** 2
    del amplitudes
    norm = float(weights.sum())
    # A channel can erase O altogether, and then it has no distribution.
    weights /= norm if norm > 1e-24 else np.nan
    values = _otocs("otoc", weights)
    if asked.protocol == "echo":
        return values
    values["occupancy"] = (3 - sum(values.values())) / 4
    values |= _sizes(weights) | {"stabilizer_purity": (weights**2).sum()}
    for order in asked.measure.entropy_orders:
        values[f"stabilizer_purities.{order}"] = purity = (weights**order).sum()
        values[f"stabilizer_entropy.{order}"] = np.log(purity) / (1 - order)
    if asked.channels or asked.beta:
        values["norm"] = norm
        for path in ("otoc.X", "otoc.Y", "otoc.Z", "size", "size_variance"):
            values[f"unnormalised_{path}"] = norm * np.nan_to_num(values[path])
    return values


def _otocs(name: str, weights: np.ndarray) -> Values:
    letters = [weights.reshape(4**k, 4, -1).sum(axis=0).sum(axis=1) for k in range(weights.ndim)]
    return {f"{name}.{a}": letters @ signs for a, signs in zip("XYZ", COMMUTES[1:], strict=True)}


def _correlators(name: str, amplitudes: np.ndarray) -> Values:
    places = 4 ** np.arange(amplitudes.ndim)[::-1]
    return {f"{name}.{a}": amplitudes.flat[k * places].real for k, a in enumerate("XYZ", start=1)}


def _sizes(weights: np.ndarray) -> Values:
    each = reduce(np.add.outer, [np.array([0, 1, 1, 1], dtype=np.uint8)] * weights.ndim)
    distribution = np.bincount(each.ravel(), weights.ravel())
    sizes = np.arange(len(distribution))
    mean = distribution @ sizes
    variance = distribution @ (sizes - mean) ** 2
    return {"size": mean, "size_variance": variance, "size_distribution": distribution}


def _entanglement(asked: Experiment, amplitudes: np.ndarray) -> Values:
    def purity(region: tuple[int, ...]) -> float:
        table = np.moveaxis(amplitudes.real, region, range(len(region)))
        table = table.reshape(4 ** len(region), -1)
        reduced = table @ table.T if len(table) < table.shape[1] else table.T @ table
        return float((reduced**2).sum())

    own = purity(region_of(asked.region, amplitudes.ndim))
    values: Values = {"operator_purity": own, "operator_entanglement": -np.log(own)}
    if every := [purity(cut) for cut in cuts(amplitudes.ndim)]:
        values |= {"cut_purity": np.array(every), "cut_entanglement": -np.log(every)}
    return values


def _requested(asked: Experiment, time: float, matrix: np.ndarray) -> Values:
    """What the [measure] table adds."""
    measure, model, sites = asked.measure, asked.model, asked.model.lattice.sites
    values: Values = {p: a.expectation(matrix) for p, a in measure.otocs + measure.superoperators}

    def conjugated(unitary: np.ndarray) -> np.ndarray:
        start = asked.operator.to_matrix() / np.linalg.norm(list(asked.operator.terms.values()))
        return unitary.conj().T @ start @ unitary

    def overlaps(name: str, evolved: np.ndarray) -> Values:
        return {f"{name}.{p.to_strings()[0]}": _overlap(p, evolved) for p in measure.correlators}

    for otoc in measure.higher_otocs:
        power = np.linalg.matrix_power(otoc.probe.to_matrix() @ matrix, otoc.order)
        values[otoc.quantity] = np.trace(power).real / len(matrix)
    if measure.backward_otocs:
        backward = conjugated(exact_unitary(model.pieces(time), sites).conj().T)
        values |= {path: otoc.expectation(backward) for path, otoc in measure.backward_otocs}
    if (start := measure.second_time) is not None:
        between = conjugated(exact_unitary(model.pieces(time - start, start), sites))
        values |= _correlators("two_time_correlator", pauli_amplitudes(between))
        values |= overlaps("two_time_correlator", between)
    return values | overlaps("general_correlator", matrix)


def _overlap(probe: PauliSum, matrix: np.ndarray) -> float:
    return float(np.vdot(probe.to_matrix(), matrix).real / len(matrix))
