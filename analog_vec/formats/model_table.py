"""The [model] table."""

from typing import Literal

from pydantic import Field

from analog_vec.errors import AnalogVecError
from analog_vec.formats.table import Table
from analog_vec.protocols.model import Model, ising_model
from register_layouts import chain, ring

MOST_SITES = 5000


class ModelTable(Table):
    lattice: Literal["chain", "ring"]
    size: int = Field(ge=1)
    hx: float = 0.0
    hz: float = 0.0
    J: float


def model_from_table(table: ModelTable) -> Model:
    if table.size > MOST_SITES:
        raise AnalogVecError(f"[model] has {table.size} sites; the limit is {MOST_SITES}")
    if table.lattice == "ring" and table.size < 3:
        raise AnalogVecError(f"a ring of {table.size} sites is too small; it needs 3")
    lattice = {"chain": chain, "ring": ring}[table.lattice](table.size)
    return ising_model(lattice, table.hx, table.hz, table.J)
