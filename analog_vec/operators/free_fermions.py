"""The transverse-field chain at any length, by the Jordan-Wigner transformation.

With γ_2j = X_0 ⋯ X_j−1 Z_j and γ_2j+1 = X_0 ⋯ X_j−1 Y_j, the terms X_j and Z_j Z_j+1 are products
of two Majorana operators, so that γ(t) = R γ for a rotation R. Every Pauli string is a product γ_S,
and a probe P only changes signs, P γ P = D γ. By the Cauchy-Binet formula

    tr(γ_S(t)† P γ_T(t) P) / 2^n = det (R D Rᵀ)[S, T].
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from analog_vec.errors import InputError, LimitError
from analog_vec.operators.arguments import takes_operators
from analog_vec.operators.light_cone import light_cone_sites
from analog_vec.operators.pauli import PauliString, PauliSum
from analog_vec.operators.super_hamiltonian import require_hermitian
from analog_vec.progress import Progress, silent

NEGLIGIBLE = 1e-12
"""Sites are left out where that provably changes O(t) by less."""
MOST_WORK = 1e11
"""Operations for one time: about a minute."""
_MOST_ENTRIES = 2e7

# For a letter, and whether an odd number of Majoranas lies to its right: the site's own
# Majoranas, and the letter over the product of what they all put on the site.
_SITE_MODES: dict[tuple[str, int], tuple[tuple[int, ...], complex]] = {
    ("I", 0): ((), 1),
    ("Z", 0): ((0,), 1),
    ("Y", 0): ((1,), 1),
    ("X", 0): ((0, 1), 1j),
    ("X", 1): ((), 1),
    ("Y", 1): ((0,), -1j),
    ("Z", 1): ((1,), 1j),
    ("I", 1): ((0, 1), 1j),
}

Evolution = Sequence[tuple[PauliSum, float]]


@dataclass(frozen=True, eq=False)
class FreeFermionSolution:
    """Exact values, time × site."""

    otoc: dict[str, np.ndarray]
    """For "X", "Y" and "Z"."""

    @property
    def occupancy(self) -> np.ndarray:
        return ((3 - self.otoc["X"] - self.otoc["Y"] - self.otoc["Z"]) / 4).clip(0, 1)


def is_free(hamiltonian: PauliSum) -> bool:
    """Whether all terms are X_j, or ZZ, YY, YZ or ZY on j and j + 1, or such a pair around X's."""
    return all(map(_is_quadratic, hamiltonian.terms))


@takes_operators
def free_fermion_solution(
    hamiltonian: PauliSum, operator: PauliSum, times: Sequence[float], progress: Progress = silent
) -> FreeFermionSolution:
    """The OTOCs tr(O(t) P O(t) P)/2^n and the occupancies on an open chain with hz = 0.

    A Pauli string costs at most the fourth power of its light cone's width, at any length.

    Args:
        hamiltonian: H, as a `PauliSum` or an operator of another library.
        operator: O, likewise.
        times: In the inverse of H's units.
        progress: Is told of the task, its finished parts and their total.

    Examples:
        >>> import analog_vec as av
        >>> model = av.load_model({"lattice": "chain", "size": 40, "J": 1.0})
        >>> found = av.free_fermion_solution(model.hamiltonian, av.PauliSum.parse("X9", 40), [0.25])
        >>> print(f"{found.occupancy[0, 10]:.3f}")  # sin² 2Jt
        0.230
    """
    return piecewise_solution([[(hamiltonian, time)] for time in times], operator, progress)


def piecewise_solution(
    evolutions: Sequence[Evolution], operator: PauliSum, progress: Progress = silent
) -> FreeFermionSolution:
    """The same where each U is a list of Hamiltonians and times, the first acting first."""
    hamiltonians = {id(h): h for pieces in evolutions for h, _ in pieces}
    for hamiltonian in hamiltonians.values():
        require_hermitian(hamiltonian, "the Hamiltonian")
        for string in hamiltonian.terms:
            if not _is_quadratic(string):
                raise LimitError(
                    f"the term {hamiltonian.spell(string)!r} makes the fermions interact; keep to "
                    "X fields, and ZZ, YY, YZ or ZY on consecutive sites of an open chain",
                    value=hamiltonian.spell(string),
                )
    if not operator.terms:
        raise InputError("the operator is zero; give at least one non-zero term")
    longest = np.max([0, *(sum(abs(time) for _, time in pieces) for pieces in evolutions)])
    sites, _ = light_cone_sites(hamiltonians.values(), operator, longest, NEGLIGIBLE)
    generators = {key: _generator(h.restrict(sites)) for key, h in hamiltonians.items()}
    modes, sectors = _sectors(operator.restrict(sites))

    otoc = np.ones((3, len(evolutions), operator.sites))
    for index, pieces in enumerate(evolutions):
        progress("Free fermions", index, len(evolutions))
        columns = np.eye(2 * len(sites))[:, modes]
        for hamiltonian, time in reversed(pieces) if len(modes) else ():
            columns = sparse.linalg.expm_multiply(-time * generators[id(hamiltonian)], columns)
        otoc[:, index, list(sites)] = _otocs(columns, sectors).T
    progress("Free fermions", len(evolutions), len(evolutions))
    return FreeFermionSolution(dict(zip("XYZ", otoc, strict=True)))


def _majoranas(string: PauliString) -> tuple[list[int], complex]:
    """The string as a phase times a product of Majoranas in increasing order."""
    letters, phase = dict(string), 1 + 0j
    modes: list[int] = []
    for site in range(max(letters, default=-1), -1, -1):
        if site < string[0][0] and len(modes) % 2 == 0:
            break
        own, factor = _SITE_MODES[letters.get(site, "I"), len(modes) % 2]
        modes += [2 * site + mode for mode in reversed(own)]
        phase *= factor
    return modes[::-1], phase


def _is_quadratic(string: PauliString) -> bool:
    # Only an even number of Y and Z has an even number of Majoranas.
    return sum(a != "X" for _, a in string) % 2 == 0 and len(_majoranas(string)[0]) <= 2


def _generator(hamiltonian: PauliSum) -> sparse.csr_array:
    """The antisymmetric A with dγ/dt = A γ."""
    lower = sparse.dok_array((2 * hamiltonian.sites,) * 2)
    for string, c in hamiltonian.terms.items():
        if string:
            (first, second), phase = _majoranas(string)
            lower[second, first] = (2j * c * phase).real
    return (lower - lower.T).tocsr()


def _sectors(operator: PauliSum) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
    """The Majoranas in O; and for each degree, its products as indices into them, and weights."""
    norm = np.linalg.norm(list(operator.terms.values()))
    by_degree = defaultdict(list)
    for string, c in operator.terms.items():
        product, phase = _majoranas(string)
        by_degree[len(product)].append((product, c * phase / norm))
    modes = np.unique([m for terms in by_degree.values() for p, _ in terms for m in p]).astype(int)
    entries = {degree: (len(terms) * degree) ** 2 for degree, terms in by_degree.items()}
    work = 3 * operator.sites * sum(size * (degree + 20) for degree, size in entries.items())
    if work > MOST_WORK or max(entries.values()) > _MOST_ENTRIES:
        raise LimitError(
            f"the free-fermion solution of {len(operator.terms)} terms over {operator.sites} sites "
            f"takes {work:.1g} operations for each time and the limit is {MOST_WORK:.0g}; use "
            "fewer terms or shorter times",
            value=work,
            limit=MOST_WORK,
        )
    return modes, [
        (np.searchsorted(modes, [p for p, _ in terms]), np.array([c for _, c in terms]))
        for terms in by_degree.values()
    ]


def _otocs(columns: np.ndarray, sectors: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Site × (X, Y, Z), from the columns of Rᵀ that belong to O's Majoranas."""
    one = np.eye(columns.shape[1])
    beyond = one.copy()
    otocs = np.zeros((len(columns) // 2, 3))
    for site, (z_mode, y_mode) in enumerate(columns.reshape(len(otocs), 2, -1)):
        on_z, on_y = np.outer(z_mode, z_mode), np.outer(y_mode, y_mode)
        beyond -= on_z + on_y
        # X flips both of the site's Majoranas; Y and Z flip one, and all those beyond the site.
        for probe, flipped in enumerate((on_z + on_y, on_z + beyond, on_y + beyond)):
            overlaps = one - 2 * flipped
            for products, weights in sectors:
                minors = overlaps[products[:, None, :, None], products[None, :, None, :]]
                otocs[site, probe] += (weights.conj() @ np.linalg.det(minors) @ weights).real
    return otocs
