"""The [device] table."""

from pathlib import Path
from typing import Any

from pydantic import field_validator, model_validator

from analog_vec.devices.device import Device, PulserDevice, device_from_json, device_named
from analog_vec.devices.faults import refuse_repeated_keys
from analog_vec.errors import InputError
from analog_vec.experiment.table import Table
from analog_vec.text import read_text


class DeviceTable(Table):
    name: str | None = None
    file: str | None = None
    definition: str | None = None
    """The text of `file`, which a run folder keeps so that it stands alone."""
    tiles: int | str | None = None
    """Copies of the register in each shot: a number, or "max"."""

    @field_validator("tiles", mode="before")
    @classmethod
    def _count_or_max(cls, value: Any) -> Any:
        value = value.strip().lower() if isinstance(value, str) else value
        if value not in (None, "max") and (type(value) is not int or value < 1):
            raise ValueError('must be a whole number from 1, or "max"')
        return value

    @model_validator(mode="before")
    @classmethod
    def _from_pulser(cls, value: Any) -> Any:
        return (
            {"definition": value.to_abstract_repr()} if isinstance(value, PulserDevice) else value
        )


def with_definition(table: DeviceTable, folder: Path) -> DeviceTable:
    """The table with the text of its file, whose path counts from `folder`."""
    if table.file is None or table.definition is not None:
        return table
    text = read_text(folder / table.file)
    refuse_repeated_keys(text, table.file)
    return table.model_copy(update={"definition": text})


def device_from_table(table: DeviceTable) -> Device:
    if table.name is not None and table.definition is None:
        return device_named(table.name)
    if table.name is None and table.definition is not None:
        return device_from_json(table.definition, table.file or "[device] definition")
    raise InputError('[device] needs exactly one of name and file, such as name = "lab"')
