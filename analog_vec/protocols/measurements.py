"""What a user asks to measure beyond a protocol's own quantities."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Measurements:
    entropy_orders: tuple[int, ...] = ()
    """The orders of the stabilizer entropy to estimate."""
