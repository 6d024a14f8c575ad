"""Errors of small clusters add up to that of the whole, against dense matrices."""

from functools import reduce
from itertools import combinations

import numpy as np
from scipy.linalg import expm, logm

from analog_vec.fitting.surroundings import terms_of, whole_error

X, Z, ATOMS = np.eye(2)[::-1], np.diag([1.0, -1.0]), 4


def error_of(cluster):
    """Of a kick that couples all pairs and does not commute with itself, for these atoms alone."""

    def on(letter, *some):
        return reduce(np.kron, [letter if atom in some else np.eye(2) for atom in cluster])

    pairs, zero = list(combinations(cluster, 2)), 0 * on(X)
    first = sum((0.01 * (1 + a + b) * on(Z, a, b) for a, b in pairs), zero)
    second = sum((0.03 * (on(X, a, b) + on(X, a) @ on(Z, b)) for a, b in pairs), zero)
    played = expm(1j * (first + second)) @ expm(-1j * first) @ expm(-1j * second)
    return terms_of(1j * logm(played), len(cluster))


def test_linked_clusters_give_what_no_patch_holds():
    clusters = [c for size in (1, 2, 3) for c in combinations(range(ATOMS), size)]
    found = whole_error(clusters, [error_of(cluster) for cluster in clusters])
    whole = error_of(tuple(range(ATOMS)))
    field, alone = whole[1:, 0, 0, 0], error_of((0, 1, 2))[1:, 0, 0]
    assert abs(found[0,] - field).max() < abs(alone - field).max() / 30
    np.testing.assert_allclose(found[0, 1], whole[1:, 1:, 0, 0], atol=abs(whole).max() / 100)
