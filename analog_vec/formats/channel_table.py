"""The [[channel]] tables."""

from collections.abc import Sequence

from analog_vec.errors import AnalogVecError
from analog_vec.formats.table import Table
from analog_vec.operators.channels import Channel


class ChannelTable(Table):
    pass


def channels_from_tables(tables: Sequence[ChannelTable], sites: int) -> tuple[Channel, ...]:
    """In Schrödinger order."""
    if tables:
        raise AnalogVecError("channels are not supported; remove [[channel]]")
    return ()
