"""The sites that O(t) has reached, by the counts. All others hold I, and only add noise.

Whole strings can be corrected on a few sites alone. On a large lattice those are the sites
reached, or for a front the outermost of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analog_vec.analysis.mitigation import Correction

LEAST_OCCUPANCY, STDERRS = 0.01, 4
"""A site is occupied if its mitigated occupancy exceeds the sum of both.

Among hundreds of sites none may pass by chance, since it would move the front there.
"""
_OCCUPIED = np.array([[0.0], [1], [1], [1]])


@dataclass(frozen=True)
class Cone:
    """Where O starts, and the sites that each term of H joins, along which it spreads."""

    support: tuple[int, ...]
    joined: frozenset[tuple[int, ...]]
    known: Sequence[int] = ()
    """The sites reached, if other counts have settled them."""

    def reached(self, sites: Sequence[Correction]) -> list[int]:
        """Those of O, the occupied ones, and their neighbours, which hold the faint tail."""
        occupancy, variance = np.hstack([site.mean(_OCCUPIED) for site in sites])
        # Where the reference is too weak it is NaN, and the site may be occupied.
        is_empty = occupancy <= LEAST_OCCUPANCY + STDERRS * np.sqrt(variance)
        inner = {*self.support, *np.flatnonzero(~is_empty).tolist()}
        return sorted(inner.union(*(term for term in self.joined if not inner.isdisjoint(term))))
