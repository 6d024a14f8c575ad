"""A measured quantity with its errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

Moments = tuple[np.ndarray, np.ndarray]
"""A value and the variance of that value."""

MIN_PURITY_STDERRS = 3
"""The logarithm of a purity is taken only this many standard errors above 0."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Values with time as the first axis, and their errors. NaN marks a missing value.

    It is indexed like an array, and NumPy and matplotlib take it for its `value`.

    Examples:
        >>> import numpy as np
        >>> from analog_vec import Estimate
        >>> size = Estimate(np.array([1.0, 1.5]), stderr=np.array([0.0, 0.1]))
        >>> np.asarray(size).tolist(), float(size[1]), float(size[1].stderr)
        ([1.0, 1.5], 1.5, 0.1)
    """

    value: np.ndarray
    stderr: np.ndarray
    raw: "Estimate | None" = None
    """The same before mitigation; None if the values are not mitigated."""
    systematic: np.ndarray | None = None
    """One standard deviation of all that more shots would not remove; None if it is not known."""
    causes: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)
    """The parts of `systematic`, whose squares add up to its square."""

    @property
    def total(self) -> np.ndarray | None:
        """The root sum of squares of both errors; None where `systematic` is."""
        return None if self.systematic is None else np.hypot(self.stderr, self.systematic)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.value, dtype=dtype, copy=copy)

    def __float__(self) -> float:
        return float(self.value)

    def __getitem__(self, index: Any) -> "Estimate":
        raw = None if self.raw is None else self.raw[index]
        systematic = None if self.systematic is None else self.systematic[index]
        causes = {cause: part[index] for cause, part in self.causes.items()}
        return Estimate(self.value[index], self.stderr[index], raw, systematic, causes)

    def to_dict(self) -> dict[str, Any]:
        """Nested lists for strict JSON, with None for missing values."""
        table = {"value": _listed(self.value), "stderr": _listed(self.stderr)}
        unknown = np.full(np.shape(self.value), np.nan)
        table["systematic"] = _listed(unknown if self.systematic is None else self.systematic)
        return table if self.raw is None else table | {"raw": self.raw.to_dict()}


def with_causes(estimate: Estimate, causes: Mapping[str, Any]) -> Estimate:
    """The same values, with these parts of a systematic error."""
    parts = {name: np.where(np.isnan(estimate.value), np.nan, one) for name, one in causes.items()}
    systematic = np.asarray(np.sqrt(sum(part**2 for part in parts.values())))
    return replace(estimate, systematic=systematic, causes=parts)


def over_times(raw: Sequence[Moments], mitigated: Sequence[Moments | None] = ()) -> Estimate:
    """Stack the times. One that has no calibration data keeps its raw value."""
    plain = Estimate(np.array([v for v, _ in raw]), np.sqrt([variance for _, variance in raw]))
    if not any(mitigated):
        return plain
    best = over_times([second or first for first, second in zip(raw, mitigated, strict=True)])
    return Estimate(best.value, best.stderr, plain)


def where_raw(estimate: Estimate) -> np.ndarray:
    """Which values mitigation has left as they were. NaN is not among them."""
    return estimate.value == (estimate.raw or estimate).value


def product(first: Estimate, second: Estimate) -> Estimate:
    """The product of two independent estimates. It has a raw value if either has."""
    stderr = np.hypot(first.value * second.stderr, second.value * first.stderr)
    raw = product(first.raw or first, second.raw or second) if first.raw or second.raw else None
    return Estimate(first.value * second.value, stderr, raw)


def renyi_entropy(purity: Estimate, order: int) -> Estimate:
    """ln(purity) / (1 − order), and NaN where the purity is not clearly above 0."""
    value = np.where(purity.value >= MIN_PURITY_STDERRS * purity.stderr, purity.value, np.nan)
    raw = None if purity.raw is None else renyi_entropy(purity.raw, order)
    return Estimate(np.log(1 / value) / (order - 1), purity.stderr / value / (order - 1), raw)


def _listed(values: np.ndarray) -> Any:
    return np.where(np.isfinite(values), np.asarray(values, dtype=object), np.array(None)).tolist()
