"""How many shots keep an estimate within an error, at a confidence."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtri

from analog_vec.api.planning.eigenbases import half_range
from analog_vec.errors import InputError
from analog_vec.operators.grouping import Commuting, Group
from analog_vec.operators.pauli import PauliSum
from analog_vec.operators.purities import check_order, pauli_probabilities
from analog_vec.operators.superoperator import Superoperator, applied

METHODS: dict[str, Commuting] = {
    "any_clifford": "fully",
    "2n_atoms": "by_rung",
    "n_atoms": "by_atom",
    "term_by_term": "never",
}
OTHER_METHODS: dict[str, Commuting] = {"n_clifford": "by_copy", "anticommuting": "anticommuting"}
SMALLEST_ERROR = 1e-8


class ShotsNeeded(NamedTuple):
    bound: int
    """Enough for any operator, by Hoeffding's inequality."""
    by_variance: int | None
    """Enough for the given operator, as far as the estimate is normal. None without one."""


@dataclass(frozen=True, eq=False)
class ShotPlan:
    """One method's way to measure a superoperator. Each group gets a whole number of shots."""

    error: float
    confidence: float
    groups: tuple[Group, ...] = field(repr=False)
    shares: np.ndarray = field(repr=False)
    """Each group's fraction of the shots."""
    variance: float | None
    """N shots in all give a mean squared error of this over N. None without an operator."""

    @cached_property
    def shots(self) -> ShotsNeeded:
        ranges = np.array([half_range(group) for group in self.groups])
        # The bound is for an unknown operator, and so always shares by weight.
        by_weight = _fractions(np.array([group.weight for group in self.groups]))
        bound = _hoeffding(self.error, self.confidence) * (ranges**2 / by_weight).sum()
        by_variance = None
        if self.variance is not None:
            by_variance = _total(_normal(self.error, self.confidence) * self.variance, self.shares)
        return ShotsNeeded(_total(bound, by_weight), by_variance)


def plan_shots(
    superoperator: Superoperator,
    error: float,
    confidence: float = 0.95,
    *,
    operator: PauliSum | np.ndarray | Literal["average"] | None = None,
    allocation: Literal["weight", "variance"] = "weight",
    methods: Sequence[str] | None = None,
) -> dict[str, ShotPlan]:
    """The shots that each method needs for ⟨A⟩: N = z² Σ Var_g/(s_g ε²), over groups g.

    Here s_g is a group's share of the shots, and z the normal quantile of the confidence.
    At the confidence 1 − δ, `bound` is 2 ln(2/δ)/ε² · Σ r_g²/s_g, for outcomes within ±r_g.

    Args:
        superoperator: A(O) = Σ f P O Q with real f.
        error: ε, in the units of A.
        confidence: The chance of staying within ε.
        operator: The O whose variances are used, or "average" for a uniformly random one.
            Without it only Hoeffding's bound is given.
        allocation: Share by "weight", or by "variance", which is optimal.
        methods: By default "any_clifford", "2n_atoms", "n_atoms" and "term_by_term". The others
            are "n_clifford", for n qubits with Clifford bases, and "anticommuting".

    Examples:
        >>> from analog_vec import Superoperator, plan_shots
        >>> A = Superoperator.parse(["X0 | I", "Y0 | I", "Z0 | I"], sites=1)
        >>> plans = plan_shots(A, 0.1, methods=["term_by_term", "anticommuting"])
        >>> [plan.shots.bound for plan in plans.values()]
        [6642, 2214]
    """
    known_methods = METHODS | OTHER_METHODS
    methods = [methods] if isinstance(methods, str) else methods or list(METHODS)
    if unknown := [method for method in methods if method not in known_methods]:
        raise InputError(
            f"the method {unknown[0]!r} is unknown; use some of {', '.join(known_methods)}",
            value=unknown[0],
            limit=tuple(known_methods),
        )
    _check(error, confidence)
    superoperator.require_self_adjoint()
    if isinstance(operator, str) and operator != "average":
        raise InputError(
            f'operator is {operator!r}; give a PauliSum, a matrix or "average"', value=operator
        )
    if allocation != "weight" and (allocation != "variance" or operator is None):
        raise InputError(
            f'allocation is {allocation!r}; use "weight", or "variance" together with an operator',
            value=allocation,
            limit=("weight", "variance"),
        )
    known = operator is not None and not isinstance(operator, str)
    state = superoperator.state_of(operator) if known else None  # type: ignore[arg-type]
    plans = {}
    for method in methods:
        groups = tuple(superoperator.groups(known_methods[method]))
        shares, total = _fractions(np.array([group.weight for group in groups])), None
        if operator is not None:
            variances = np.array([_variance(group.observable, state) for group in groups])
            if allocation == "variance" and variances.any():
                shares = _fractions(np.sqrt(variances))
            total = float((variances[shares > 0] / shares[shares > 0]).sum())
        plans[method] = ShotPlan(error, confidence, groups, shares, total)
    return plans


def plan_parity_shots(
    error: float, confidence: float = 0.95, *, count: int = 1, value: float | None = None
) -> ShotsNeeded:
    """The shots that keep several means of ±1 within an error, all at once.

    Commuting OTOCs, correlators and operator purities are such means. The `bound` is Hoeffding's,
    N = 2 ln(2m/(1 − c))/ε², and `by_variance` is smaller where a value is expected.

    Args:
        error: ε.
        confidence: c, the chance that all stay within ε.
        count: m, the number of means from the same shots.
        value: The smallest magnitude expected among them.

    Examples:
        >>> import analog_vec as av
        >>> av.plan_parity_shots(0.05, value=0.0)
        ShotsNeeded(bound=2952, by_variance=1537)
    """
    _check(error, confidence)
    if not isinstance(count, Integral) or count < 1:
        raise InputError(
            f"count is {count!r}; give a whole number of at least 1", value=count, limit=1
        )
    if value is not None and not abs(value) <= 1:
        raise InputError(
            f"value is {value}; a mean of ±1 lies between −1 and 1", value=value, limit=(-1, 1)
        )
    bound = math.ceil(_hoeffding(error, confidence, count))
    if value is None:
        return ShotsNeeded(bound, None)
    return ShotsNeeded(bound, max(math.ceil(_normal(error, confidence, count) * (1 - value**2)), 1))


def plan_stabilizer_shots(
    error: float,
    confidence: float = 0.95,
    *,
    order: int = 2,
    operator: PauliSum | np.ndarray | None = None,
) -> dict[str, ShotsNeeded]:
    """The copies of vec(O) for the stabilizer purity Σ p^α, by "collisions" and by "swap_test".

    For an error ε at the confidence 1 − δ, their bounds are α ln(2/δ)/(2ε²) and 2α ln(4/δ)/ε².

    Args:
        error: Of the purity. For an error ε in the entropy, ask for ε · (α − 1) · purity.
        confidence: The chance of staying within it.
        order: α, a whole number from 2.
        operator: The O whose variances are used. Without it only Hoeffding's bound is given.

    Examples:
        >>> import analog_vec as av
        >>> av.plan_stabilizer_shots(0.05)["collisions"].bound
        1476
    """
    _check(error, confidence)
    check_order(order)
    # Hoeffding's bound for U-statistics counts disjoint sets of shots, with values from 0 to 1.
    bounds = (
        math.ceil(_hoeffding(error, confidence) / 4),
        math.ceil(_hoeffding(error, confidence, 2)),
    )
    collisions = swaps = None
    if operator is not None:
        p, normal = pauli_probabilities(operator), _normal(error, confidence)
        purity = float((p**order).sum())
        # The covariance of two sets of shots that have k shots in common.
        excess = {k: float((p ** (2 * order - k)).sum()) - purity**2 for k in range(1, order + 1)}

        def enough(shots: int) -> bool:
            variance = sum(
                math.comb(order, k)
                * math.comb(shots - order, order - k)
                / math.comb(shots, order)
                * c
                for k, c in excess.items()
            )
            return variance * normal <= 1

        collisions = order + bisect_left(range(order, 2**62), True, key=enough)
        swaps = order * max(math.ceil(normal * (1 - purity**2)), 1)
    return {
        "collisions": ShotsNeeded(order * bounds[0], collisions),
        "swap_test": ShotsNeeded(order * bounds[1], swaps),
    }


def _variance(observable: PauliSum, state: np.ndarray | None) -> float:
    if state is None:
        return sum(abs(weight) ** 2 for weight in observable.terms.values())
    image = applied(observable, state)
    return float(np.linalg.norm(image - np.vdot(state, image) * state) ** 2)


def _hoeffding(error: float, confidence: float, count: int = 1) -> float:
    """The shots for `count` means of values from −1 to 1."""
    return 2 * math.log(2 * count / (1 - confidence)) / error**2


def _normal(error: float, confidence: float, count: int = 1) -> float:
    """The shots for `count` normal means of unit variance."""
    return float(ndtri((1 - confidence) / (2 * count)) / error) ** 2


def _fractions(weights: np.ndarray) -> np.ndarray:
    return weights / (weights.sum() or 1)


def _total(shots: float, shares: np.ndarray) -> int:
    return sum(max(math.ceil(shots * share), 1) for share in shares)


def _check(error: float, confidence: float) -> None:
    if not SMALLEST_ERROR <= error < math.inf:
        raise InputError(
            f"the error is {error}; give a finite one from {SMALLEST_ERROR:g}",
            value=error,
            limit=SMALLEST_ERROR,
        )
    if not 0 < confidence < 1:
        raise InputError(
            f"the confidence is {confidence}; give one between 0 and 1, like 0.95",
            value=confidence,
            limit=(0, 1),
        )
