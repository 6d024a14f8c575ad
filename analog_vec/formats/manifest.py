"""The manifest of a run folder: what is to be run, and all that analysis needs."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from analog_vec.compiler.budget import ErrorBudget
from analog_vec.display import Displayed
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
    shots: int = Field(ge=0)
    """On the machine. Each gives one bitstring for every tile."""
    tiles: int = Field(default=1, ge=1, le=10_000)
    """The copies of the manifest's atoms that the file holds, one after the other."""
    role: Literal["signal", "reference", "readout"]
    """The experiment itself, the same with O = I, or a readout calibration."""
    time_index: int | None
    """Index into the manifest's times; None for a readout calibration."""
    sha256: str
    blocks: tuple[BlockSpan, ...]
    decoding: Annotated[Decoding, Field(discriminator="kind")]


class Manifest(_Record, Displayed):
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
    atoms: tuple[Atom, ...] = Field(min_length=1)
    sequences: tuple[SequenceEntry, ...]
    shots_per_task: int | None = Field(default=None, ge=1)
    """The most that the device takes at once."""
    tile_phase: float = 0.0
    """A bound, in rad, on what the other tiles do to any one atom."""
    budget: ErrorBudget
    warnings: tuple[str, ...] = ()

    @field_validator("sequences")
    @classmethod
    def _distinct(cls, entries: tuple[SequenceEntry, ...]) -> tuple[SequenceEntry, ...]:
        if len({entry.id.lower() for entry in entries}) < len(entries):
            raise ValueError("two sequences share an id")
        return entries

    def tasks_of(self, entry: SequenceEntry) -> int:
        """How many submissions the shots of a sequence need."""
        return -(-entry.shots // (self.shots_per_task or entry.shots or 1))
