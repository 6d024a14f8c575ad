"""Random complex models, and the trace formulas written out with Kronecker products."""

from functools import reduce
from itertools import product

import numpy as np
from scipy.linalg import expm

PAULI = dict(
    zip(
        "IXYZ",
        np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]),
        strict=True,
    )
)


def matrix(terms, sites):
    total = 0
    for term in [terms] if isinstance(terms, str) else terms:
        words = term.split()
        weight = 1 if words[0][0] in PAULI else complex(words.pop(0))
        letters = {int(word[1:]): word[0] for word in words if word != "I"}
        total = total + weight * reduce(np.kron, [PAULI[letters.get(k, "I")] for k in range(sites)])
    return total


def random_terms(sites, seed):
    rng = np.random.default_rng(seed)
    strings = [f"{a}{k}" for k in range(sites) for a in "XYZ"]
    strings += [f"{a}{k} {b}{k + 1}" for k in range(sites - 1) for a in "XYZ" for b in "XYZ"]
    return [f"{rng.normal() * (0.3 if ' ' in s else 0.8):.3f} {s}" for s in strings]


def random_model(sites, seed, scheduled=False):
    model = {"lattice": "chain", "size": sites}
    if not scheduled:
        return model | {"terms": random_terms(sites, seed)}
    durations = enumerate([0.2, 0.3, 0.1])
    return model | {
        "stage": [{"duration": d, "terms": random_terms(sites, seed + k)} for k, d in durations]
    }


def propagator(model, time):
    """U(t), in ticks of 0.05, of which all stages and times of the tests are multiples."""
    sites, stages = model["size"], model.get("stage") or [model | {"duration": 0.05}]
    ticks = [
        step
        for stage in stages
        for step in [expm(-0.05j * matrix(stage["terms"], sites))] * round(stage["duration"] / 0.05)
    ]
    count = round(time / 0.05)
    span = range(count) if count > 0 else range(count, 0)
    unitary = reduce(lambda u, k: ticks[k % len(ticks)] @ u, span, np.eye(2**sites))
    return unitary if count > 0 else unitary.conj().T


def evolved(model, operator, time):
    start, unitary = matrix(operator, model["size"]), propagator(model, time)
    return unitary.conj().T @ start @ unitary / np.sqrt(trace(start, start))


def trace(*factors):
    return np.trace(reduce(np.matmul, factors)).real / len(factors[0])


def superoperator(terms, sites):
    sides = [[matrix(side, sites) for side in term.split("|")] for term in terms]
    return lambda operator: sum(left @ operator @ right for left, right in sides)


def moment(terms, operator, order):
    apply = superoperator(terms, len(operator).bit_length() - 1)
    return trace(operator.conj().T, reduce(lambda o, _: apply(o), range(order), operator))


def strings(sites):
    return [reduce(np.kron, factors) for factors in product(PAULI.values(), repeat=sites)]


def amplitudes(operator):
    sites = len(operator).bit_length() - 1
    return np.reshape([trace(string, operator) for string in strings(sites)], [4] * sites)


def purity(operator, region, order=2):
    front = np.moveaxis(amplitudes(operator), region, range(len(region))).reshape(
        4 ** len(region), -1
    )
    return np.trace(np.linalg.matrix_power(front @ front.T, order))


def assert_calibrated(estimates, truth):
    """Over repeated runs: no bias, and 95% intervals that cover about 95% of the time."""
    values, errors = (
        np.array([getattr(e, part) for e in estimates]) for part in ("value", "stderr")
    )
    bias = abs(values.mean(0) - truth)
    assert (bias < 4.5 * values.std(0) / np.sqrt(len(values))).all()
    assert 0.91 < (abs(values - truth) < 1.96 * errors).mean() < 0.985
