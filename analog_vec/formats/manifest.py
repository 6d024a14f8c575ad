"""The manifest of a run folder: what is to be run, and all that analysis needs."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from analog_vec.compiler.budget import ErrorBudget
from analog_vec.protocols.decoding import Decoding

FORMAT = 1


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Atom(_Record):
    """One atom of the register, in the order of the bits."""

    name: str
    position_um: tuple[float, ...]
    group: str
    """Its class: atoms of one class get the same waveforms."""


class BlockSpan(_Record):
    """Where a block lies in a sequence."""

    name: str
    start_ns: int
    stop_ns: int


class SequenceEntry(_Record):
    """One sequence to be run."""

    id: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]*$")
    file: str = Field(pattern=r"^sequences/[A-Za-z0-9][A-Za-z0-9_.-]*$")
    shots: int
    role: Literal["signal", "reference", "readout"]
    """The experiment itself, the same with O = I, or a readout calibration."""
    time_index: int | None
    """Index into the manifest's times; None for a readout calibration."""
    sha256: str
    blocks: tuple[BlockSpan, ...]
    decoding: Annotated[Decoding, Field(discriminator="kind")]


class Manifest(_Record):
    """The contents of manifest.json."""

    format: int = FORMAT
    versions: dict[str, str]
    experiment: dict[str, Any]
    """The experiment, in the tables of an experiment file."""
    protocol: str
    device: str
    seed: int
    sites: int
    times: tuple[float, ...]
    atoms: tuple[Atom, ...]
    sequences: tuple[SequenceEntry, ...]
    budget: ErrorBudget
    warnings: tuple[str, ...] = ()
