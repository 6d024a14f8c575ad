from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from register_layouts import (
    chain,
    colouring,
    couplings,
    doubled,
    from_bonds,
    from_positions,
    honeycomb,
    periodic_colouring,
    ring,
    single,
    square,
    triangular,
)

GRIDS = [square, triangular, honeycomb]


def distances(points):
    return np.linalg.norm(points[:, None] - points, axis=2) + 99 * np.eye(len(points))


def assert_true_geometry(lattice, clearance=1.41):
    bonded = nx.to_numpy_array(lattice.graph(), range(lattice.sites)) > 0
    lengths = distances(lattice.positions)
    assert lengths[bonded] == pytest.approx(1, abs=1e-5)
    assert lengths[~bonded].min() > clearance


def shuffled(lattice, seed=0):
    order = np.random.default_rng(seed).permutation(lattice.sites).tolist()
    return from_bonds(lattice.sites, sorted((order[a], order[b]) for a, b in lattice.bonds))


def assert_period(lattice, colours, period):
    for site, near in nx.all_pairs_shortest_path_length(lattice.graph(), period - 1):
        assert [other for other in near if colours[other] == colours[site]] == [site]


def test_bonds_and_their_order():
    assert chain(3).bonds == ((0, 1), (1, 2))
    assert ring(3).bonds == ((0, 1), (1, 2), (2, 0))
    assert square(2, 3).bonds == ((0, 1), (0, 3), (1, 2), (1, 4), (2, 5), (3, 4), (4, 5))
    assert triangular(2, 2).bonds == ((0, 1), (0, 2), (1, 3), (1, 2), (2, 3))
    assert honeycomb(2, 3).bonds == ((0, 1), (0, 3), (1, 2), (2, 5), (3, 4), (4, 5))


@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (4, 1), (2, 2), (3, 5), (6, 4)])
@pytest.mark.parametrize("grid", GRIDS)
def test_grids_have_unit_bonds_and_nothing_else_as_near(grid, shape):
    assert_true_geometry(grid(*shape))


@pytest.mark.parametrize(
    "lattice", [chain(7), ring(3), ring(9), *(g(*s) for g in GRIDS for s in [(3, 4), (16, 16)])]
)
@pytest.mark.parametrize("seed", range(3))
def test_regular_graphs_are_recognised_in_any_order(lattice, seed):
    found = shuffled(lattice, seed)
    assert found.name == lattice.name
    assert_true_geometry(found)
    assert_period(found, colouring(found, 3), 3)


@pytest.mark.parametrize(
    "graph",
    [
        nx.house_graph(),
        nx.star_graph(5),
        nx.lollipop_graph(3, 2),
        nx.disjoint_union(nx.cycle_graph(5), nx.path_graph(2)),
        nx.disjoint_union(nx.path_graph(3), nx.empty_graph(2)),
    ],
)
def test_other_graphs_are_laid_out(graph):
    lattice = from_bonds(len(graph), list(graph.edges))
    assert_true_geometry(lattice, clearance=1.1)
    for period in (1, 2, 3):
        assert_period(lattice, colouring(lattice, period), period)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: from_bonds(4, list(combinations(range(4), 2))), r"the bond \[\d, \d\] stays"),
        (lambda: from_bonds(3, [(0, 3)]), r"\[0, 3\] is impossible"),
        (lambda: from_bonds(3, [(0, 1), (1, 0)]), "listed twice"),
        (lambda: from_positions([[0, 0], [1, 0], [0, 0]]), "0 and 2 are in one place"),
        (lambda: from_positions([[0, 0], [1, 0], [3, 0]], [(1, 2)]), r"\[1, 2\] is 2 times"),
        (lambda: from_positions([[0, 0, 0]]), "points of the plane"),
        (lambda: ring(2), "needs 3"),
        (lambda: periodic_colouring(ring(5), 2), "no repeating pattern"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_positions_in_any_unit_and_direction():
    turned = 6.5 * square(3, 3).positions @ np.array([[0.6, 0.8], [-0.8, 0.6]])
    lattice = from_positions(turned)
    assert set(lattice.bonds) == set(square(3, 3).bonds)
    assert_true_geometry(lattice)
    line = from_positions([[0, 0], [3, 4], [6, 8]])
    assert doubled(line, colouring(line, 2)).in_bonds.shape == (6, 2)


@pytest.mark.parametrize(
    ("grid", "counts"),
    [(square, [1, 2, 5, 8]), (triangular, [1, 3, 7, 12]), (honeycomb, [1, 2, 4, 6])],
)
def test_colourings_are_minimal_and_the_same_at_every_size(grid, counts):
    for period, count in enumerate(counts, start=1):
        large = colouring(grid(12, 13), period)
        assert len(set(large)) == count
        assert_period(grid(12, 13), large, period)
        assert colouring(grid(3, 4), period) == tuple(np.reshape(large, (12, 13))[:3, :4].flat)


@pytest.mark.parametrize(
    ("grid", "colours", "spacing"),
    [
        (square, 4, 2),
        (square, 9, 3),
        (triangular, 4, 2),
        (triangular, 7, 7**0.5),
        (honeycomb, 6, 3),
    ],
)
def test_periodic_colourings(grid, colours, spacing):
    lattice = grid(8, 8)
    found = np.array(periodic_colouring(lattice, colours))
    assert len(set(found)) == colours
    assert distances(lattice.positions)[found[:, None] == found].min() == pytest.approx(spacing)


def test_four_colours_tell_diagonals_from_bonds():
    assert periodic_colouring(square(3, 3), 4) == (0, 1, 0, 2, 3, 2, 0, 1, 0)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(3, 30), st.integers(1, 5), st.sampled_from([chain, ring]))
def test_lines_keep_their_period(sites, period, line):
    colours = colouring(line(sites), period)
    assert_period(line(sites), colours, period)
    assert len(set(colours)) < 2 * period


def test_a_chain_doubles_into_a_ladder():
    register = doubled(chain(2), (0, 1)).placed(8.004, 6.0)
    assert register.names == ("L0", "L1", "R0", "R1")
    assert register.classes == ("L-A", "L-B", "R-A", "R-B")
    assert register.positions.tolist() == [[-4, -3], [4, -3], [-4, 3], [4, 3]]
    assert register.couplings(1e6)[0] == pytest.approx([0, 1e6 / 8**6, 1e6 / 6**6, 1])


@pytest.mark.parametrize("lattice", [square(3, 3), triangular(3, 3), honeycomb(3, 4), ring(7)])
@pytest.mark.parametrize("flat", [False, True])
def test_each_atom_is_nearest_to_its_partner(lattice, flat):
    positions = doubled(lattice, colouring(lattice, 2), flat=flat).placed(10, 9).positions
    assert positions.shape[1] == (2 if flat else 3)
    left, right = np.split(positions, 2)
    assert np.ptp(right - left, axis=0) == pytest.approx(0, abs=1e-9)
    between = np.linalg.norm(left[:, None] - right, axis=2)
    assert (between + 99 * np.eye(lattice.sites)).min() > 1.19 * between[0, 0] > 4


@pytest.mark.parametrize("grid", GRIDS)
def test_rounding_keeps_the_bonds_of_a_large_lattice_alike(grid):
    lattice = grid(12, 12)
    strengths = couplings(single(lattice, colouring(lattice, 2)).placed(7.77, 0).positions, 1e6)
    bonds = {round(strengths[bond], 8) for bond in lattice.bonds}
    assert len(bonds) <= 2
    assert list(bonds) == pytest.approx([1e6 / 7.77**6] * len(bonds), rel=0.01)
