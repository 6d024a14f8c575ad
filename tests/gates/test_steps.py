"""Steps against the dense exponential of their generator."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

from analog_vec.experiment.model import ising_model
from analog_vec.gates.steps import Steps
from analog_vec.operators.pauli import PauliSum
from register_layouts.lattices import chain, ring, square
from tests.gates.playing import distance, phase_layers, played, unitary_of


def ising(lattice):
    return ising_model(lattice, 1.0, 0.5, 1.0).hamiltonian


def on_bonds(lattice, **letters):
    terms = [f"{c} {p[0]}{a} {p[1]}{b}" for a, b in lattice.bonds for p, c in letters.items()]
    return PauliSum.parse(terms, lattice.sites)


def random_hamiltonian(kind, rng):
    """On four sites, all of which are coupled."""
    axes, frame = rng.normal(size=(4, 3)), np.linalg.qr(rng.normal(size=(3, 3)))[0]
    terms = {((k, p),): rng.normal() for k in range(4) for p in "XYZ"}
    for a, b in combinations(range(4), 2):
        tensor = {
            "one axis": np.outer(axes[a], axes[b]) * rng.normal(),
            "three axes": frame * rng.normal(size=3) @ frame.T,
            "sparse": rng.normal(size=(3, 3)) * (rng.random((3, 3)) < 0.2),
            "any": rng.normal(size=(3, 3)),
        }[kind]
        letters = product("XYZ", repeat=2)
        terms |= {((a, p), (b, q)): c for (p, q), c in zip(letters, tensor.flat, strict=True)}
    return PauliSum(4, terms)


def error_of(circuit, generator):
    """For each site: of the whole unitary if it is small, and else of a random state."""
    sites = generator.sites
    if sites < 7:
        exact = expm(-1j * generator.to_matrix())
        return distance(unitary_of(circuit, sites), exact) / np.sqrt(2**sites * sites)
    start = np.exp(2j * np.pi * np.random.default_rng(5).random([2] * sites))
    exact = expm_multiply(-1j * generator.to_qobj().data.as_scipy(), start.ravel())
    return distance(played(circuit, start).ravel(), exact) / np.sqrt(2**sites * sites)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("kind", "layers"), [("one axis", 4), ("three axes", 17), ("sparse", None), ("any", 51)]
)
def test_any_hamiltonian_is_played_to_second_order_with_a_known_error(kind, layers, seed):
    generator = random_hamiltonian(kind, np.random.default_rng(seed)) * (-1) ** seed * 0.15
    errors = []
    for steps, effort in ((8, 0), (4, 0), (4, 1)):
        circuit, estimate = Steps(chain(4), np.inf, effort).evolution(generator, steps)
        errors.append(error_of(circuit, generator))
        assert estimate == pytest.approx(errors[-1], rel=1e-3)
    assert layers in (None, phase_layers(circuit))
    assert errors[1] / errors[0] == pytest.approx(4, rel=0.05)
    assert errors[2] < errors[1]


@pytest.mark.parametrize(
    ("lattice", "time", "effort", "gain"),
    [
        (chain(5), 2, 1, 2.4),
        (chain(13), 2, 1, 1.5),
        (square(2, 7), 1, 1, 1.4),
        (chain(4), 30, 1, 3),
    ],
)
def test_fitted_steps_beat_trotter_steps_of_equal_cost(lattice, time, effort, gain):
    generator = ising(lattice) * time
    plain, _ = Steps(lattice, 0.25, 0).evolution(generator)
    fitted, estimate = Steps(lattice, 0.25, effort).evolution(generator)
    assert phase_layers(plain) == phase_layers(fitted) == 4 * time
    assert error_of(fitted, generator) < error_of(plain, generator) / gain
    assert estimate == pytest.approx(error_of(fitted, generator), rel=0.25)


def test_more_effort_finds_steps_of_higher_order():
    generator = ising(chain(5)) * 2
    plain, fitted = (Steps(chain(5), 0.25, effort).evolution(generator)[0] for effort in (0, 3))
    assert error_of(fitted, generator) < error_of(plain, generator) / 5


def test_the_search_is_the_same_whichever_signs_lapack_gives(monkeypatch, tmp_path):
    generator, svd, rng = ising(chain(4)) * 1.5, np.linalg.svd, np.random.default_rng(1)

    def on_another_processor(matrix, **options):
        if not options.get("compute_uv", True):
            return svd(matrix, **options)
        left, values, right = svd(matrix, **options)
        signs = rng.choice([-1, 1], len(values))
        return left * signs, values, signs[:, None] * right

    found = []
    for k, routine in enumerate([svd, *[on_another_processor] * 3]):
        monkeypatch.setenv("ANALOG_VEC_CACHE", str(tmp_path / str(k)))
        monkeypatch.setattr(np.linalg, "svd", routine)
        found.append(unitary_of(Steps(chain(4), 0.25, 1.5).evolution(generator)[0], 4))
    assert max(distance(found[0], other) for other in found[1:]) < 1e-6


def test_an_impurity_far_from_the_bulk_is_not_made_worse():
    generator = ising(chain(14)) + PauliSum.parse(["4 X13", "3 Y0"], 14)
    plain, fitted = (Steps(chain(14), 0.25, effort).evolution(generator)[0] for effort in (0, 1))
    assert error_of(fitted, generator) <= error_of(plain, generator)


@pytest.mark.parametrize(
    ("terms", "layers"),
    [
        (["3 X0", "-2 Y0", "Z2", "I"], 0),
        (["2 Z0 Z1", "-7 Z1 Z2", "Z0 Z2", "5 Z1"], 1),
        (["2 X0 Y1", "3 Y1 Z2", "X0"], 1),
        (["2 X0 X1", "Y0 Y1", "3 Z0 Z1", "X2"], 3),
    ],
)
def test_commuting_terms_take_one_exact_step(terms, layers):
    generator = PauliSum.parse(terms, 3)
    circuit, estimate = Steps(chain(3), 0.1, 1).evolution(generator)
    assert (phase_layers(circuit), estimate) == (layers, 0)
    assert error_of(circuit, generator) < 1e-10


@pytest.mark.parametrize(("lattice", "colours"), [(chain(9), 2), (ring(8), 2), (square(6, 6), 4)])
def test_general_bonds_take_the_fewest_colours(lattice, colours):
    generator = on_bonds(lattice, XX=0.1, YY=0.1, XY=0.03, YX=-0.03, ZZ=0.05)
    circuit, _ = Steps(lattice, 1, 0).evolution(generator)
    assert phase_layers(circuit) == 3 * (2 * colours - 1)
    assert len({frozenset(layer.phases) for layer in circuit[:-1]}) == colours
    assert all(len(set(map(abs, layer.phases.values()))) == 1 for layer in circuit[:-1])


def test_lattices_of_any_size_share_one_fit(tmp_path, monkeypatch):
    monkeypatch.setenv("ANALOG_VEC_CACHE", str(tmp_path))
    for lattice in (square(7, 7), square(16, 16)):
        circuit, _ = Steps(lattice, 0.25, 1).evolution(ising(lattice))
        # Corners, edges and the bulk.
        assert len({(m.round(9) + 0).tobytes() for m in circuit[1].turns.values()}) == 3
    assert len(list(tmp_path.glob("fits/*.json"))) == 1
