"""Undo readout errors and decay on a few sites, and follow the errors through.

The model: noise multiplies each sampled string by a random error string, and the reference
(O = I) samples just those error strings. Every diagonal OTOC of the signal is then the true one
times that of the reference. Any function of the letters is a sum of such OTOCs.

The model fails where an error matches O(t) itself, and their product is the string of all I. A
traceless O(t) has no weight there, so `TracelessCorrection` removes what the model leaves.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from analog_vec.analysis.estimate import Moments
from analog_vec.analysis.measured import MIN_REFERENCE, Measured, gain_of
from analog_vec.analysis.readout import Readout, SiteReadout
from analog_vec.analysis.samples import UNSEEN_SHOTS, Sample, Tally, shot_errors

MAX_JOINT_SITES = 8
"""The most sites that are corrected together, at a cost of 4^sites."""
JOINT_WIDTHS = range(MAX_JOINT_SITES, 3, -1)
"""Tried in turn on a large lattice, since the reference of fewer sites is stronger."""

COMMUTES = np.array([[1.0, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
"""+1 where two of the letters I, X, Y, Z commute, and −1 where they do not."""

_CHUNK_CELLS = 1 << 21


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Every diagonal OTOC on some sites, from the sequences of one role, free of readout errors."""

    samples: Sequence[Sample]
    sites: Sequence[int]
    tallies: list[Tally]
    readouts: list[list[SiteReadout]]
    """For each sequence and site; the lists are empty without a calibration."""
    maps: list[list[np.ndarray]]
    """For each sequence and site, from the frequencies of the letters to the site's OTOCs."""
    otocs: np.ndarray
    variance: np.ndarray

    @classmethod
    def of(
        cls, samples: Sequence[Sample], sites: Sequence[int], readout: Readout | None
    ) -> "Spectrum":
        tallies = [s.tally(string_index(s.letters, sites), 4 ** len(sites)) for s in samples]
        readouts = [
            [readout.of_site(s.decoding, site) for site in sites] if readout else []
            for s in samples
        ]
        maps = [[COMMUTES @ r.inverse for r in row] or [COMMUTES] * len(sites) for row in readouts]
        total, spread = np.sum(list(map(_otoc_totals, tallies, maps)), axis=0)
        shots = sum(tally.shots for tally in tallies)
        return cls(samples, sites, tallies, readouts, maps, total / shots, spread / shots**2)

    @property
    def shots(self) -> float:
        return sum(tally.shots for tally in self.tallies)

    def worth(self, weights: np.ndarray) -> list[np.ndarray]:
        """For each sequence, what a shot of each string adds to these sums of OTOCs."""
        return [_on_each_site([m.T for m in maps], weights) for maps in self.maps]

    def add_gradient(self, worth: Sequence[np.ndarray], gradient: np.ndarray) -> None:
        """Add how those sums change with each readout error rate."""
        for tally, readouts, table in zip(self.tallies, self.readouts, worth, strict=True):
            seen = np.flatnonzero(tally.totals)
            frequencies = tally.totals[seen] / self.shots
            for place, readout in enumerate(reversed(readouts)):
                letters = seen >> 2 * place & 3
                by_letter = frequencies * (letters == np.arange(4)[:, None])
                blanked = seen & ~(3 << 2 * place)
                overlap = [by_letter @ table[blanked | a << 2 * place] for a in range(4)]
                gradient[readout.rates] += np.tensordot(readout.slopes, overlap, 2)
        mean = sum(t.totals @ table for t, table in zip(self.tallies, worth, strict=True))
        for sample, table in zip(self.samples, worth, strict=True):
            if shares := sample.shares:
                centred = table[string_index(sample.letters, self.sites)] - mean / self.shots
                gradient[shares.rates] += sample.share_slopes(shares, centred) / self.shots


@dataclass(frozen=True, eq=False)
class Linearized:
    """Mitigated values, and how they respond to each of their inputs."""

    value: np.ndarray
    worth: list[list[np.ndarray]]
    """For the signal and the reference, for each sequence: strings × quantities."""
    gradient: np.ndarray
    """Readout error rates × quantities."""

    def measured(self, tallies: Sequence[Sequence[Tally]], step: Any) -> Measured:
        """With the errors of the signal's and the reference's shots, which `tallies` count."""
        roles = zip(tallies, self.worth, strict=True)
        _, shot_variance, unseen = np.sum([shot_errors(*role, step) for role in roles], axis=0)
        return Measured(self.value, shot_variance, unseen, self.gradient)


@dataclass(frozen=True, eq=False)
class Correction:
    """The mitigated OTOCs of some sites at one time."""

    signal: Spectrum
    reference: Spectrum | None
    readout: Readout | None
    gain: np.ndarray
    """1/reference for each OTOC, and 0 where the reference is too weak."""

    @classmethod
    def of(
        cls,
        signal: Sequence[Sample],
        reference: Sequence[Sample],
        readout: Readout | None,
        sites: Sequence[int],
    ) -> "Correction":
        measured = Spectrum.of(signal, sites, readout)
        gain = np.ones_like(measured.otocs)
        if not reference:
            return cls(measured, None, readout, gain)
        decay = Spectrum.of(reference, sites, readout)
        gain[1:] = gain_of(decay.otocs, decay.variance, 4 * UNSEEN_SHOTS / decay.shots**2)[1:]
        return cls(measured, decay, readout, gain)

    @property
    def spectra(self) -> list[Spectrum]:
        return [self.signal, self.reference] if self.reference else [self.signal]

    def mean(self, table: np.ndarray, step: Any = 1.0) -> Moments:
        """The mitigated mean of a table (strings × quantities); NaN where it cannot be had."""
        return self.moments(self.linearize(table), step)

    def linearize(self, table: np.ndarray) -> Linearized:
        weights = _on_each_site([COMMUTES / 4] * len(self.signal.maps[0]), table)
        needed = np.abs(weights) > 1e-12 * np.abs(weights).max(axis=0)
        weights *= self.gain[:, None]
        value = np.where(needed[self.gain == 0].any(axis=0), np.nan, self.signal.otocs @ weights)
        worth = [self.signal.worth(weights)]
        if self.reference:
            worth.append(self.reference.worth(-weights * (self.signal.otocs * self.gain)[:, None]))
        gradient = np.zeros((self.readout.errors.size if self.readout else 0, len(value)))
        if self.readout:
            for spectrum, tables in zip(self.spectra, worth, strict=True):
                spectrum.add_gradient(tables, gradient)
        return Linearized(value, worth, gradient)

    def moments(self, linear: Linearized, step: Any) -> Moments:
        tallies = [spectrum.tallies for spectrum in self.spectra]
        return linear.measured(tallies, step).moments(self.readout)

    def purity(self) -> Moments:
        """The mitigated Σ p², which is the mean square of all OTOCs."""
        if not self.gain.all():
            return np.array([np.nan]), np.array([np.nan])
        squared_gain = self.gain**2
        if self.reference:
            squared_gain = 1 / (self.reference.otocs**2 + 3 * self.reference.variance)
        value = np.mean((self.signal.otocs**2 - self.signal.variance) * squared_gain)
        slopes = 2 * self.probabilities()[:, None]
        return np.array([value]), self.mean(slopes, slopes.max())[1]

    def probabilities(self) -> np.ndarray:
        otocs = (self.signal.otocs * self.gain)[:, None]
        return _on_each_site([COMMUTES / 4] * len(self.signal.maps[0]), otocs)[:, 0]


@dataclass(frozen=True, eq=False)
class TracelessCorrection(Correction):
    """Over all sites, given that the string is not all I."""

    labels: np.ndarray
    """For each whole string, its row in the tables that are averaged."""

    @property
    def kept(self) -> float:
        """The mitigated weight of the other strings, and NaN if too little is left."""
        kept = 1 - float(np.mean(self.signal.otocs * self.gain))
        return kept if kept >= MIN_REFERENCE else np.nan

    def linearize(self, table: np.ndarray) -> Linearized:
        table = table[self.labels]
        value = self.probabilities()[1:] @ table[1:] / self.kept
        # To first order, a ratio of means varies like the mean of the centred table.
        centred = np.nan_to_num((table - value) / self.kept)
        centred[0] = 0
        return replace(super().linearize(centred), value=value)

    def purity(self) -> Moments:
        value, variance = super().purity()
        return (value - (1 - self.kept) ** 2) / self.kept**2, variance / self.kept**2


def string_index(letters: np.ndarray, sites: Sequence[int]) -> np.ndarray:
    """Number each row by its letters on these sites, the first being the highest digit."""
    index = letters[sites[0]].astype(np.intp)
    for site in sites[1:]:
        index = 4 * index + letters[site]
    return index


def _otoc_totals(tally: Tally, maps: list[np.ndarray]) -> Moments:
    """Each OTOC summed over the shots of a sequence, and the variance of that sum."""
    totals = _on_each_site(maps, tally.totals[:, None])[:, 0]
    batches = len(tally.batch_shots)
    if batches == 1:
        second = _on_each_site([m**2 for m in maps], tally.squares[:, None])[:, 0]
        first, mean = _on_each_site(maps, tally.squares[:, None])[:, 0], totals / tally.shots
        spread = (second - 2 * mean * first + mean**2 * tally.squares.sum()).clip(0)
        return totals, spread * tally.shots / max(tally.shots - 1, 1)
    spread = np.zeros_like(totals)
    chunk = _CHUNK_CELLS // len(totals)
    for start in range(0, batches, chunk):
        counts = tally.counts[start : start + chunk]
        sums = _on_each_site(maps, (counts.toarray() if sparse.issparse(counts) else counts).T)
        sums -= np.outer(totals / tally.shots, tally.batch_shots[start : start + chunk])
        spread += (sums**2).sum(axis=1)
    return totals, spread * batches / (batches - 1)


def _on_each_site(maps: Sequence[np.ndarray], columns: np.ndarray) -> np.ndarray:
    """Apply the tensor product of 4 × 4 maps to each column."""
    tensor = columns
    for site, matrix in enumerate(maps):
        tensor = matrix @ tensor.reshape(4**site, 4, -1)
    return tensor.reshape(columns.shape)
