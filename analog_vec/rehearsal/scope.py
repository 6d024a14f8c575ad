"""Which sequences of a run are rehearsed: all if they are few, and otherwise a fair sample."""

from collections.abc import Hashable, Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np

from analog_vec.programs.decoding import ProductDecoding
from analog_vec.runs.manifest import Manifest, SequenceEntry

MOST_SEQUENCES, MOST_ATOMS = 200, 4000
"""The second counts the atoms of all those sequences, since reading a file grows with them."""
_SAMPLES = ((32, 24), (16, 12), (16, 6), (8, 6), (8, 4), (8, 3), (8, 2), (4, 2), (4, 1))
"""The product states of each setting and the times, in the order in which they are tried."""
_NEAR_SITES, _TRIES = 10, 64

Setting = list[SequenceEntry]
"""Sequences that differ only in their initial state."""


def chosen_settings(manifest: Manifest, near: Sequence[int]) -> list[Setting]:
    """`near` lists the atoms, with those first whose initial states matter most."""
    settings: dict[Hashable, Setting] = {}
    for entry in manifest.sequences:
        how = entry.decoding
        key = how.basis if isinstance(how, ProductDecoding) else entry.id
        if entry.repeats is None:
            settings.setdefault((entry.role, entry.time_index, key), []).append(entry)
    most = min(MOST_SEQUENCES, MOST_ATOMS // len(manifest.atoms))
    for states, times in _SAMPLES:
        kept = {None, *_spread_times(manifest.times, times)}
        chosen = [setting for setting in settings.values() if setting[0].time_index in kept]
        if sum(min(len(setting), states) for setting in chosen) <= most:
            break
    return [_balanced(setting, states, near) for setting in chosen]


def _spread_times(times: Sequence[float], most: int) -> list[int]:
    """The indices of the longest time, and of others at even steps down to the shortest."""
    order = np.argsort(-np.abs(times), kind="stable")
    return order[np.linspace(0, len(order) - 1, min(most, len(order))).round().astype(int)].tolist()


def _balanced(setting: Setting, most: int, near: Sequence[int]) -> Setting:
    states = [e.decoding.prepared for e in setting if isinstance(e.decoding, ProductDecoding)]
    if len(states) <= most:
        return setting
    bits = np.array([[state[k] == "1" for k in near[:_NEAR_SITES]] for state in states])
    # Relative to the first state, since frames flip whole columns.
    return [setting[row] for row in _balanced_rows((bits ^ bits[0]).tobytes(), len(bits), most)]


@lru_cache(maxsize=8)
def _balanced_rows(table: bytes, count: int, most: int) -> list[int]:
    """Halve the states by a parity, each time that which leaves products of few signs near 0."""
    signs = 1 - 2 * np.frombuffer(table, dtype=np.int8).reshape(count, -1)
    sites, rng = signs.shape[1], np.random.default_rng(0)
    groups = [list(own) for size in (1, 2, 3, 4) for own in combinations(range(sites), size)]
    products = np.column_stack([signs[:, own].prod(axis=1) for own in groups])
    worth = np.array([8.0 ** -len(own) * 0.8 ** sum(own) for own in groups])
    rows = np.arange(count)
    while len(rows) > most:
        masks = rng.integers(2, size=(_TRIES, sites), dtype=bool)
        parities = (signs[rows][:, mask].prod(axis=1) for mask in masks)
        halves = [rows[np.argsort(-p, kind="stable")[: -(-len(rows) // 2)]] for p in parities]
        rows = np.sort(min(halves, key=lambda half: products[half].mean(axis=0) ** 2 @ worth))
    return rows.tolist()
