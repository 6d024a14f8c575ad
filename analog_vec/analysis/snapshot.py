"""All the data of one time, and averages over the whole strings in it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np

from analog_vec.analysis.estimate import Estimate, Moments, over_times
from analog_vec.analysis.identity import Supports, identity_weight, removed
from analog_vec.analysis.measured import missing
from analog_vec.analysis.mitigation import (
    JOINT_WIDTHS,
    MAX_JOINT_SITES,
    Correction,
    TracelessCorrection,
    string_index,
)
from analog_vec.analysis.reach import Cone
from analog_vec.analysis.readout import Readout
from analog_vec.analysis.samples import UNSEEN_SHOTS, Sample, Tally, mean_of
from analog_vec.programs.decoding import LETTERS

Mean = Callable[[np.ndarray, Any], Moments]
"""Averages a table (labels × quantities), given the step that an unseen shot could make.

Those that results keep are no closures, so that results can be pickled.
"""

Label = Callable[[np.ndarray], np.ndarray]
"""Takes letters (sites × rows) to a whole number for each row, by which of them are I."""

MOST_BEHIND = 0.05
"""Of the strings that end behind the sites on which a front is found. They are put just behind."""

_CHUNK_STRINGS = 8192
_SPELLING = bytes.maketrans(bytes(range(4)), LETTERS.encode())
_QUADRUPLES = np.array(["".join(four) for four in product(LETTERS, repeat=4)], dtype="S4")
"""The letters that each packed byte stands for."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The sequences of one time that hold any shots."""

    sites: int
    signal: tuple[Sample, ...]
    """The post-selected shots."""
    corrected: tuple[Sample, ...]
    """The same, but allowing for misread ancillas where there is a calibration."""
    reference: tuple[Sample, ...]
    readout: Readout | None
    traceless: Supports
    """The sites of each term of O if the string of all I is known to have no weight; else empty."""
    cone: Cone

    @property
    def shots(self) -> int:
        return round(sum(sample.shots for sample in self.signal))

    @property
    def calibrated(self) -> bool:
        return bool(self.signal and self.corrected and (self.reference or self.readout))

    def correction(self, sites: Sequence[int]) -> Correction | None:
        """The mitigated OTOCs on these sites, if there are calibration data and they are few."""
        if self.traceless and isinstance(self.whole, TracelessCorrection):
            return replace(self.whole, labels=string_index(all_strings(self.sites), sites))
        return self._divided(sites)

    @cached_property
    def identity(self) -> Moments | None:
        """The mitigated weight of the string of all I, if it must be removed and can be found."""
        if not (self.traceless and self.calibrated and self.reference):
            return None
        return identity_weight(self.corrected, self.reference, self.readout, self.traceless)

    def without_identity(self, mean: Moments, worth: np.ndarray | float) -> Moments:
        """A mean from `correction` over the other strings, given what that of all I is worth."""
        if self.identity is None or isinstance(self.whole, TracelessCorrection):
            return mean
        return removed(mean, worth, self.identity)

    @cached_property
    def reached(self) -> Sequence[int]:
        """The sites that may hold anything but I. A small lattice is taken whole."""
        if self.sites <= MAX_JOINT_SITES or not (self.calibrated and self.reference):
            return range(self.sites)
        return self.cone.known or self.cone.reached(self._each_site) or range(self.sites)

    @cached_property
    def core(self) -> Correction | None:
        """On the sites reached, if they are few."""
        core = self._divided(self.reached)
        if core and core.reference and core.gain.all() and self.traceless:
            return TracelessCorrection(**vars(core), labels=np.arange(4 ** len(self.reached)))
        return core

    @property
    def whole(self) -> Correction | None:
        """On all sites, if they are few."""
        return self.core if self.sites <= MAX_JOINT_SITES else None

    def mitigated_mean(self, label: Label, levels: np.ndarray | None = None) -> Mean | None:
        """With `levels`, the label goes by the highest site that is not I, so those will do."""
        is_enough = self.whole or (self.core and self.core.gain.all())
        if levels is not None and self.calibrated and self.reference and not is_enough:
            return self._outermost_mean(label, sorted(self.reached, key=levels.__getitem__))
        if self.core is None:
            return None
        return partial(_mitigated_mean, self.core, self._labels(label, self.reached), None)

    def _outermost_mean(self, label: Label, ranked: Sequence[int]) -> Mean | None:
        """On as many of the last sites as the reference can bear."""
        for width in (width for width in JOINT_WIDTHS if width < len(ranked)):
            behind, *sites = ranked[-width - 1 :]
            if (outer := self._on(sites)).gain.all():
                empty = self.without_identity(outer.mean(np.eye(4**width, 1)), 1.0)[0][0]
                labels = self._labels(label, sites)
                labels[0] = self._labels(label, [behind])[1]
                mean = partial(_mitigated_mean, outer, labels, self.identity)
                return mean if empty <= MOST_BEHIND else None
        return None

    def _labels(self, label: Label, sites: Sequence[int]) -> np.ndarray:
        """Of every string on these sites, in the order of `string_index`, with I elsewhere."""
        shapes = np.zeros((self.sites, 2 ** len(sites)), dtype=np.uint8)
        shapes[sites] = np.indices([2] * len(sites)).reshape(len(sites), -1)
        by_shape = label(shapes).reshape([2] * len(sites))
        return by_shape[np.ix_(*[[0, 1, 1, 1]] * len(sites))].ravel()

    def _divided(self, sites: Sequence[int]) -> Correction | None:
        if not self.calibrated or len(sites) > MAX_JOINT_SITES:
            return None
        return self._each_site[sites[0]] if len(sites) == 1 else self._on(sites)

    @cached_property
    def _each_site(self) -> list[Correction]:
        return [self._on([site]) for site in range(self.sites)]

    def _on(self, sites: Sequence[int]) -> Correction:
        return Correction.of(self.corrected, self.reference, self.readout, sites)

    @cached_property
    def distinct(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """The distinct strings of the signal, packed, and which one each row of a sequence is."""
        if not self.signal:
            return np.empty(0, dtype="V1"), []
        packed = np.concatenate([_pack(sample.letters) for sample in self.signal])
        strings, labels = np.unique(packed, return_inverse=True)
        return strings, np.split(labels, np.cumsum([len(s.weights) for s in self.signal])[:-1])

    def strings(self, which: Any = slice(None)) -> list[str]:
        """The distinct strings as text such as "IZX", in alphabetical order, or some of them."""
        packed = self.distinct[0][which]
        text = _QUADRUPLES[packed.view(np.uint8)].tobytes().decode()
        return [text[k : k + self.sites] for k in range(0, len(text), 4 * packed.itemsize)]

    @cached_property
    def _frequencies(self) -> np.ndarray:
        """The frequency of each distinct string."""
        strings, labels = self.distinct
        counts = np.zeros(len(strings))
        for sample, rows in zip(self.signal, labels, strict=True):
            counts += np.bincount(rows, sample.weights, len(strings))
        return counts / max(self.shots, 1)

    def frequencies(self, which: Any = slice(None)) -> dict[str, float]:
        pairs = zip(self.strings(which), self._frequencies[which].tolist(), strict=True)
        return {string: frequency for string, frequency in pairs if frequency}

    def most_frequent(self, count: int) -> dict[str, float]:
        return self.frequencies(np.argsort(-self._frequencies, kind="stable")[:count])

    def json_pieces(self) -> Iterator[str]:
        """The frequencies as JSON, without ever holding all the strings as objects."""
        seen = np.flatnonzero(self._frequencies)
        for start in range(0, len(seen), _CHUNK_STRINGS):
            pairs = self.frequencies(seen[start : start + _CHUNK_STRINGS]).items()
            yield (", " if start else "{") + ", ".join(f'"{key}": {p!r}' for key, p in pairs)
        yield "}" if len(seen) else "null"

    def raw_mean(self, labels: Sequence[np.ndarray], kinds: int) -> Mean:
        """Averages over the signal, given the label of each row of each sequence."""
        tallies = [s.tally(rows, kinds) for s, rows in zip(self.signal, labels, strict=True)]
        return partial(_raw_mean, tallies)


@dataclass(frozen=True, eq=False)
class Variable:
    """A whole number that each string has, such as its size: its averages at each time."""

    raw: list[Mean]
    mitigated: list[Mean | None]

    @classmethod
    def of(
        cls,
        snapshots: Sequence[Snapshot],
        label: Label,
        kinds: int,
        levels: np.ndarray | None = None,
    ) -> "Variable":
        """Labels are below `kinds`. `levels` are those of `Snapshot.mitigated_mean`."""
        raw = [s.raw_mean([label(one.letters) for one in s.signal], kinds) for s in snapshots]
        mitigated = [s.mitigated_mean(label, levels) for s in snapshots]
        if levels is None or snapshots[0].sites <= MAX_JOINT_SITES:
            return cls(raw, mitigated)
        # Raw fronts lie far outside mitigated ones, so a velocity must not mix the two.
        if sum(map(bool, mitigated)) < min(2, len(snapshots)):
            return cls(raw, [None] * len(raw))
        return cls(raw, [mean or partial(_raw_mean, []) for mean in mitigated])

    def estimate(self, quantity: Callable[[Mean], Moments]) -> Estimate:
        """Evaluate a quantity made of averages, both raw and mitigated."""
        return over_times(
            [quantity(mean) for mean in self.raw],
            [quantity(mean) if mean else None for mean in self.mitigated],
        )


def all_strings(sites: int) -> np.ndarray:
    """The letters (sites × rows) of every string on a few sites, in the order of `string_index`."""
    return np.indices([4] * sites, dtype=np.uint8).reshape(sites, -1)


def spell(letters: np.ndarray) -> list[str]:
    """Letters (sites × rows) as text, with site 0 leftmost."""
    text, width = letters.T.tobytes().translate(_SPELLING).decode(), len(letters)
    return [text[start : start + width] for start in range(0, len(text), width)]


def _raw_mean(tallies: Sequence[Tally], table: np.ndarray, step: Any) -> Moments:
    return mean_of(tallies, [table] * len(tallies), step) if tallies else missing(table.shape[1])


def _mitigated_mean(
    part: Correction, labels: np.ndarray, identity: Moments | None, table: np.ndarray, step: Any
) -> Moments:
    """`identity` is the weight to be taken off the first string."""
    # On a few sites of many, most quantities are 0 for every string.
    used = table[np.unique(labels)].any(axis=0)
    used[0] = True
    steps = np.broadcast_to(step, used.shape)
    value, variance = np.zeros(len(used)), UNSEEN_SHOTS * (steps / part.signal.shots) ** 2
    value[used], variance[used] = part.mean(table[:, used][labels], steps[used])
    if np.isnan(value).any():
        value[~used] = variance[~used] = np.nan
    return removed((value, variance), table[labels[0]], identity) if identity else (value, variance)


def _pack(letters: np.ndarray) -> np.ndarray:
    """Each row as one sortable item, with four letters to a byte."""
    octets = np.zeros((-(-len(letters) // 4), letters.shape[1]), dtype=np.uint8)
    for site, row in enumerate(letters):
        octets[site // 4] |= row << 2 * (3 - site % 4)
    return np.ascontiguousarray(octets.T).view(f"V{len(octets)}").ravel()
