"""Check the counts against what is known by construction, and name what went wrong."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, islice
from math import comb

import numpy as np
from scipy.special import gammaln, xlogy

from analog_vec.analysis.collect import Run, listing
from analog_vec.analysis.known import Claim, Known
from analog_vec.programs.decoding import BellDecoding, Decoding, InitialDecoding
from analog_vec.programs.inversion import INVERTED_SUFFIX
from analog_vec.runs.counts import Counts
from analog_vec.runs.manifest import SequenceEntry

MOST_WRONG = 0.42
"""The share of shots in which noise may flip an atom that has not evolved. Random bits have 0.5."""
BETTER = 0.1
"""Other counts, or another reading of them, must be wrong in this much fewer shots to be named."""
MISREAD_ANCILLAS = 0.15
"""For each shot that one ancilla rejects, this many may pass wrongly, with any bits."""
MOST_FALSE_ONES = 0.15
"""How much more often an atom may wrongly read 1 than 0."""
STDERRS = 3
FALSE_TWINS = 1e-3
"""A bound on the chance that an honest run is said to hold a copy."""
MOST_SHOTS = 2000
"""Of a sequence, which resolve these shares well enough."""
MOST_RIVALS = 50

Change = Callable[[np.ndarray], np.ndarray]
_EXCHANGE = 'analyze with one = "ground" (--one ground), or without it if you gave it'
_REVERSE = "reverse each bitstring, so that the register's first atom comes first"
_MISREADINGS: dict[str, Change] = {
    f"0 and 1 seem to be exchanged, and 1 must mean Rydberg; {_EXCHANGE}": np.logical_not,
    f"The bit order seems to be reversed, as in Qiskit's counts; {_REVERSE}": np.fliplr,
    f"The bit order seems to be reversed, and 0 and 1 exchanged; {_REVERSE}, and {_EXCHANGE}": (
        lambda bits: np.logical_not(np.fliplr(bits))
    ),
}
_SWAPPED = (
    "The counts of {} fit better, so files seem to be swapped or copied; save each result under "
    "the id of the sequence that was run"
)
_UNEXPLAINED = (
    "The files may be swapped or of another experiment, the atoms may be in another order, or "
    "noise may have left nothing of the signal; check each file against its sequence, and the "
    "errors that analog-vec devices predicts, before using these values"
)
_SYMPTOMS = {
    "signal": "t = 0 does not give O in {}",
    "reference": "the reference does not give I in {}",
    "readout": "the calibration does not give its known bits in {}",
}
_FROM_INITIAL = {
    "signal": "the initial state does not come back as it must in {}",
    "reference": "the echo without a kick does not give the initial state in {}",
}


def check_counts(run: Run) -> list[str]:
    """Warnings about counts that cannot be those of their sequences."""
    known = Known(run)
    return [*_copies(run, known), *_misfits(run, known), *_blanks(run), *_unlike_halves(run)]


def check_twins(twins: Run) -> list[str]:
    """The same for the stretched sequences, as a run of their own."""
    return [*_misfits(twins, Known(twins)), *_blanks(twins)]


@dataclass(frozen=True)
class _Fit:
    wrong: float
    """The share of shots that would have to change, for the worst of a claim's means."""
    beyond_noise: float
    """The most that such a share exceeds what noise explains."""
    doubt: float
    """What sampling can add to either."""
    leak: float
    """What shots can add that passed only because an ancilla was misread."""

    @property
    def is_wrong(self) -> bool:
        return self.beyond_noise > self.doubt + self.leak

    def beats(self, other: "_Fit") -> bool:
        margin = BETTER + np.hypot(self.doubt, other.doubt) + max(other.leak - self.leak, 0)
        return self.beyond_noise < 0 and other.wrong - self.wrong > margin


@dataclass(frozen=True, eq=False)
class _Judge:
    run: Run
    claims: Sequence[Claim]

    def failures(self) -> Iterator[tuple[str, list[Claim]]]:
        """Each cause with the claims that it explains, the one that explains most first."""
        failed: dict[Claim, dict[str, str]] = {}
        covered: set[str] = set()
        # What explains all the product states of a basis need not be guessed for each.
        for claim in sorted(self.claims, key=lambda claim: -len(claim.entries)):
            if claim.entries[0].id not in covered and (causes := self._causes(claim)) is not None:
                failed[claim] = causes
                covered.update(entry.id for entry in claim.entries)
        while votes := Counter(cause for causes in failed.values() for cause in causes):
            cause = max(votes, key=lambda cause: (votes[cause], -self._spoiled(cause)))
            explained = [claim for claim, causes in failed.items() if cause in causes]
            rivals = dict.fromkeys(failed.pop(claim)[cause] for claim in explained)
            yield cause.format(listing(rivals)), explained
        if failed:
            yield _UNEXPLAINED, list(failed)

    def _causes(self, claim: Claim) -> dict[str, str] | None:
        """Why a claim may fail, each with any sequence whose counts fit it; None if it holds."""
        if (own := self._own[claim]) is None or own.wrong < BETTER + own.doubt:
            return None
        first = claim.entries[0]
        # Noise may leave nothing of a late reference, but does not turn it into something else.
        is_fresh = first.time_index is None or not self.run.times[first.time_index]
        is_wrong = is_fresh and own.is_wrong
        fits = {(text, ""): self._fit(claim, claim.entries, c) for text, c in _MISREADINGS.items()}
        for rival in islice(self._rivals(claim, is_fresh, is_wrong), MOST_RIVALS):
            fits[_SWAPPED, _name(rival)] = self._fit(claim, rival)
        better = {cause: fit.wrong for cause, fit in fits.items() if fit and fit.beats(own)}
        causes: dict[str, str] = {}
        for (cause, rival_name), wrong in better.items():
            if wrong < min(better.values()) + BETTER:
                causes.setdefault(cause, rival_name)
        return causes if causes or is_wrong else None

    def _spoiled(self, cause: str) -> int:
        """How many claims would fail if all counts were read in that other way."""
        if cause not in _MISREADINGS:
            return 0
        fits = (self._fit(c, c.entries, _MISREADINGS[cause]) for c in self.claims[:MOST_RIVALS])
        return sum(fit.is_wrong for fit in fits if fit)

    @cached_property
    def _own(self) -> dict[Claim, _Fit | None]:
        return {claim: self._fit(claim, claim.entries) for claim in self.claims}

    @cached_property
    def _in_place(self) -> set[str]:
        """The calibrations whose counts are as they must be, and so belong to nothing else."""
        held = (claim.entries[0] for claim, fit in self._own.items() if fit and not fit.is_wrong)
        return {entry.id for entry in held if entry.role == "readout"}

    def _rivals(
        self, claim: Claim, is_fresh: bool, is_wrong: bool
    ) -> Iterator[tuple[SequenceEntry, ...]]:
        """The sequences whose counts may have been taken for those of the claim.

        Unless these are surely wrong, only sequences count that ought to fit worse.
        """
        first, wanted = claim.entries[0], [_state_of(entry) for entry in claim.entries]
        for (role, index), group in self._by_time.items():
            is_later = is_fresh and role == first.role and index != first.time_index
            is_its_signal = role == "signal" != first.role and index == first.time_index
            if (is_wrong or is_later or is_its_signal) and all(how in group for how in wanted):
                yield tuple(group[how] for how in wanted)
        if is_wrong and len(wanted) == 1:
            yield from (
                (entry,) for entry in self.run.manifest.sequences if entry.id not in self._in_place
            )

    @cached_property
    def _by_time(self) -> dict[tuple[str, int | None], dict[Decoding, SequenceEntry]]:
        groups = self.run.entries.items()
        # Of the angles of a scan, the first is the experiment's own kick.
        return {key: {_state_of(entry): entry for entry in group[::-1]} for key, group in groups}

    def _fit(
        self, claim: Claim, sources: Sequence[SequenceEntry], change: Change = np.asarray
    ) -> _Fit | None:
        """How well the counts of `sources` would do as those of the claim's sequences."""
        total, shots, independent, near_misses = np.zeros_like(claim.expected), 0, 0, 0
        for entry, source, (means, signs) in zip(claim.entries, sources, claim.means, strict=True):
            if not (counts := self.run.counts[source.id]).shots:
                continue
            bits = change(some_shots(counts)).astype(np.uint8)
            if isinstance(entry.decoding, BellDecoding):
                failures = bits[:, list(entry.decoding.ancillas)].sum(axis=1)
                bits, near_misses = bits[failures == 0], near_misses + np.sum(failures == 1)
            if len(bits):
                mean = means.mean(Counts(bits, np.ones(len(bits), int)), None).value
                total += len(bits) * signs * mean
                shots += len(bits)
                independent += min(len(bits), len(counts.batches) or len(bits))
        if not shots:
            return None
        wrong = np.abs(total / shots - claim.expected) / 2
        # A parity of more atoms has more ways to be flipped.
        allowed = (1 - (1 - 2 * MOST_WRONG) ** np.sqrt(claim.atoms)) / 2
        doubt = STDERRS / 2 / np.sqrt(independent)
        leak = MISREAD_ANCILLAS * near_misses / shots
        return _Fit(wrong.max(), (wrong - allowed).max(), doubt, leak)


def _state_of(entry: SequenceEntry) -> Decoding:
    """Its decoding, as far as a signal shares that with its reference."""
    how = entry.decoding
    return replace(how, kick=None, scanned=False) if isinstance(how, InitialDecoding) else how


def some_shots(counts: Counts) -> np.ndarray:
    """Evenly spread over the table, as shots × atoms."""
    number = min(counts.shots, MOST_SHOTS)
    places = (np.arange(number) + 0.5) * counts.shots / max(number, 1)
    return counts.bits[np.searchsorted(np.cumsum(counts.weights), places)]


def _misfits(run: Run, known: Known) -> Iterator[str]:
    symptoms = _SYMPTOMS | (_FROM_INITIAL if run.experiment.initial else {})
    for cause, claims in _Judge(run, list(known.claims())).failures():
        parts = [
            symptom.format(listing(names))
            for role, symptom in symptoms.items()
            if (names := [_name(c.entries) for c in claims if c.entries[0].role == role])
        ]
        yield f"The counts are not as they must be: {'; '.join(parts)}. {cause}."


def _name(entries: Sequence[SequenceEntry]) -> str:
    return entries[0].id + (f" to {entries[-1].id}" if len(entries) > 1 else "")


def _blanks(run: Run) -> Iterator[str]:
    """A traceless O(t) never gives the string of all I, whatever the time."""
    blank = []
    for entry in run.manifest.sequences if run.is_traceless else ():
        counts, how = run.counts[entry.id], entry.decoding
        if entry.role == "signal" and isinstance(how, BellDecoding) and counts.shots:
            is_blank = how.decode(some_shots(counts)).max(axis=1) == 0
            if is_blank.mean() > 0.5 + STDERRS / 2 / np.sqrt(len(is_blank)):
                blank.append(f"{entry.id} ({is_blank.mean():.0%})")
    if blank:
        yield (
            f"Most shots of {listing(blank)} give the string of all I, which O(t) never does. They "
            "may be those of a reference or a calibration, or O was not written; check the files."
        )


def _unlike_halves(run: Run) -> Iterator[str]:
    """An atom reads 1 in one half as often as 0 in the inverted one. Loss only takes 1s away."""
    unlike = []
    for entry in run.manifest.sequences:
        how, plain = entry.decoding, entry.id.replace(INVERTED_SUFFIX, "")
        if plain == entry.id or plain not in run.counts or not isinstance(how, BellDecoding):
            continue
        halves = run.counts[plain], run.counts[entry.id]
        if all(half.shots for half in halves):
            atoms = [atom for pair in how.pairs for atom in pair or ()]
            ones = np.sum([half.weights @ half.bits[:, atoms] / half.shots for half in halves], 0)
            doubt = STDERRS / 2 * np.sqrt(sum(1 / (len(h.batches) or h.shots) for h in halves))
            if ones.max() > 1 + MOST_FALSE_ONES + doubt:
                unlike.append(f"{plain} and {entry.id}")
    if unlike:
        yield (
            "These sequences differ only by a flip of every atom, and their counts do not: "
            f"{listing(unlike)}. One of them seems to hold another sequence's result; check the "
            "files before using these values."
        )


def _copies(run: Run, known: Known) -> Iterator[str]:
    """Sequences, or all those of a time, whose counts are the same beyond any chance."""
    entries = [entry for entry in run.manifest.sequences if run.counts[entry.id].shots]
    tables = {entry.id: _table(run.counts[entry.id]) for entry in entries}
    times = [[entry for entry in group if entry.id in tables] for group in run.entries.values()]
    found, named = [], set[str]()
    for groups in ([group for group in times if len(group) > 1], [[entry] for entry in entries]):
        alike: dict[tuple[str, ...], list[list[SequenceEntry]]] = {}
        for group in groups:
            alike.setdefault(tuple(tables[entry.id][0] for entry in group), []).append(group)
        for twins in alike.values():
            if len(twins) < 2 or all(group[0].id in named for group in twins):
                continue
            log_chance = sum(tables[entry.id][1] for entry in twins[0])
            is_unlikely = log_chance < np.log(FALSE_TWINS / comb(len(groups), 2))
            if is_unlikely or _must_differ([group[0] for group in twins], run, known):
                found.append(" and ".join(map(_name, twins[:3])))
                named.update(entry.id for group in twins for entry in group)
    if found:
        yield (
            f"These sequences have the very same counts, which chance does not explain: "
            f"{listing(found)}. One file seems to be used twice; save each sequence's own result."
        )


def _table(counts: Counts) -> tuple[str, float]:
    """A checksum that ignores the order of rows, and ln of the most chance of such a table."""
    packed = np.ascontiguousarray(np.packbits(counts.bits, axis=1))
    outcomes, rows = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)
    weights = np.bincount(rows, counts.weights)
    outcomes, weights = outcomes[weights > 0], weights[weights > 0]
    shots = weights.sum()
    chance = gammaln(shots + 1) + np.sum(xlogy(weights, weights / shots) - gammaln(weights + 1))
    return hashlib.sha256(outcomes.tobytes() + weights.tobytes()).hexdigest(), float(chance)


def _must_differ(twins: Sequence[SequenceEntry], run: Run, known: Known) -> bool:
    """Nearly certain outcomes repeat by chance, but not between times at which O(t) differs."""
    signals = [e for e in twins if e.role == "signal" and isinstance(e.decoding, BellDecoding)]
    times = {float(run.times[entry.time_index]) for entry in signals}
    if len(times) < 2 or run.samples_evolution or not run.experiment.is_closed:
        return False
    shots = run.counts[twins[0].id].shots
    letters = [found for time in times if (found := known.exact_letters(time)) is not None]
    gaps = (np.abs(first - second).max() for first, second in combinations(letters, 2))
    return max(gaps, default=0) > BETTER + STDERRS / np.sqrt(shots)
