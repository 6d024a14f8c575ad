"""The [measure] table."""

from analog_vec.formats.table import Table
from analog_vec.protocols.measurements import Measurements


class MeasureTable(Table):
    pass


def measurements_from_table(table: MeasureTable, sites: int) -> Measurements:
    return Measurements()
