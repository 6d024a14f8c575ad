import numpy as np
import pytest
from scipy.spatial.distance import pdist

from register_layouts import chain, colouring, doubled, ring, square
from register_layouts.ancillas import with_ancillas


@pytest.mark.parametrize("lattice", [chain(5), ring(6), square(3, 3)], ids=lambda x: x.name)
def test_each_ancilla_couples_far_more_to_its_own_site_than_to_others_in_use(lattice):
    n = lattice.sites
    rungs = [(site, n + site) for site in range(n)]
    layout = with_ancillas(doubled(lattice, colouring(lattice, 2)), [rungs, rungs])
    register = layout.placed(11.0, 10.0)
    assert pdist(register.positions).min() > 4.9
    couplings = register.couplings(1e6)  # A rung is 1.
    for stage in (1, 2):
        ancillas = range((stage + 1) * n, (stage + 2) * n)
        for ancilla, rung in zip(ancillas, rungs, strict=True):
            others = np.setdiff1d([*range(2 * n), *ancillas], rung)
            assert couplings[ancilla, rung].max() == pytest.approx(2.15, abs=0.03)
            assert couplings[ancilla, others].max() < 0.8
