"""Quantum channels on a few sites."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Channel:
    sites: tuple[int, ...]
