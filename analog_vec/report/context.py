"""What a report shows beside the measured results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Timeline:
    """The controls of one sequence, as read from its exported file."""

    id: str
    """The id of the sequence in the manifest."""
    drive: np.ndarray
    """Ω e^{iφ} in rad/µs, nanoseconds × atoms."""
    detuning: np.ndarray
    """δ in rad/µs, nanoseconds × atoms."""


@dataclass(frozen=True, eq=False)
class ReportContext:
    """Comparisons and provenance. None of it enters an estimate."""

    timeline: Timeline | None = None
    """The longest signal sequence."""
    exact: np.ndarray | None = None
    """The exact occupancy, time × site."""
    exact_reason: str = ""
    """Why there is no exact occupancy."""
    noise_free: np.ndarray | None = None
    """The occupancy of the compiled sequences played without noise, time × site."""
    noise_terms: Mapping[str, float] = field(default_factory=dict)
    """The largest occupancy error that each noise term causes alone."""
    provenance: Sequence[str] = ()
    """Short lines on where the counts came from, such as the engine and the noise applied."""
