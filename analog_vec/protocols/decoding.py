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


@dataclass(frozen=True)
class ProductDecoding:
    """One random product state of `echo` or `quench`, on one atom for each site.

    Site k starts in the eigenstate (−1)^prepared[k] of the letter `basis`, and its outcome is
    m_k = (−1)^(bit_k + flips[k]). Over the states, with s_k the prepared eigenvalues:

    - `echo`: the mean of s_k m_k is the OTOC with that letter on site k;
    - `quench`: the mean of s_k · sign · Π m_j over `support` is tr(O(t) P_k)/2^n.
    """

    basis: Literal["X", "Y", "Z"]
    prepared: str
    flips: str
    array: int | None
    """Its orthogonal array: arrays are independent, and each alone is unbiased.

    None where the states are all the 2^n that exist, so that only shot noise is left.
    """
    support: tuple[int, ...] = ()
    sign: int = 1
    kind: Literal["product"] = "product"


Decoding = BellDecoding | KnownBits | ProductDecoding
