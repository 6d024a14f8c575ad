"""What the bits of a sequence's shots stand for. Atoms count in the order of the register."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

LETTERS = "IXYZ"


@dataclass(frozen=True)
class BellDecoding:
    """Each shot is one Pauli string: a pair of atoms gives the letter of a site."""

    pairs: tuple[tuple[int, int], ...]
    """For each site, its atom in the copy L and its atom in the copy R."""
    letters: tuple[str, ...]
    """For each site, the letters that its bits 00, 01, 10 and 11 stand for, such as "IXZY"."""
    kind: Literal["bell"] = "bell"

    def decode(self, bits: np.ndarray) -> np.ndarray:
        """Turn bits (shots × atoms) into indices into "IXYZ" (shots × sites)."""
        left, right = np.array(self.pairs).T
        table = np.array([[LETTERS.index(a) for a in row] for row in self.letters], dtype=np.uint8)
        return table[np.arange(len(table)), 2 * bits[:, left] + bits[:, right]]


@dataclass(frozen=True)
class KnownBits:
    """A readout calibration: without errors every shot would be this bitstring."""

    bits: str
    kind: Literal["known_bits"] = "known_bits"


Decoding = BellDecoding | KnownBits
